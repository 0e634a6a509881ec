package main

import (
	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/version"
)

func versionCommand() *cli.Command {
	return &cli.Command{
		Name:  "version",
		Usage: "print the version of this program",
		Flags: []cli.Flag{jsonFlag()},
		Action: func(c *cli.Context) error {
			if err := wantArguments(c, 0, 0); err != nil {
				return err
			}
			return report(c, map[string]string{"version": version.String()}, "carbonmq "+version.String())
		},
	}
}
