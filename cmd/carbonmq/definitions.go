package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/adminclient"
	"github.com/carbonmq/carbonmq/internal/definitions"
)

func definitionsCommand() *cli.Command {
	return &cli.Command{
		Name:  "definitions",
		Usage: "export and import all but the messages, in RabbitMQ's format",
		Subcommands: []*cli.Command{
			{
				Name:        "export",
				Usage:       "write the definitions to a file, or with - to standard output",
				ArgsUsage:   "FILE",
				Description: "They hold the users' password hashes, so only the file's owner may read it.",
				Flags:       longAPIFlags(onlyVhostFlag()),
				Action:      operate(1, 1, exportDefinitions),
			},
			{
				Name:        "import",
				Usage:       "add the definitions in a file, or with - on standard input",
				ArgsUsage:   "FILE",
				Description: "A file with a mistake in it changes nothing.",
				Flags:       longAPIFlags(vhostFlag("load a file that was exported from one virtual host into `NAME`")),
				Action:      operate(1, 1, importDefinitions),
			},
		},
	}
}

func exportDefinitions(ctx context.Context, c *cli.Context, a *api) error {
	file := c.Args().First()
	err := writeWhole(file, func(w io.Writer) error {
		var exported json.RawMessage
		if err := a.Get(ctx, inAllOrOne(c, "definitions"), &exported); err != nil {
			return err
		}
		_, err := w.Write(append(exported, '\n'))
		return err
	})
	if err != nil || file == standardStream {
		return err
	}
	return report(c, map[string]string{"file": file}, "exported the definitions to "+file)
}

func importDefinitions(ctx context.Context, c *cli.Context, a *api) error {
	file := c.Args().First()
	input, err := openInput(file)
	if err != nil {
		return err
	}
	defer input.Close()
	text, err := abandonable(c, func() ([]byte, error) { return io.ReadAll(io.LimitReader(input, definitions.MaxBytes+1)) })
	if err != nil {
		return err
	}
	if len(text) > definitions.MaxBytes {
		return fmt.Errorf("%s is over the limit of %dMiB; split it into several files", input.Name(), definitions.MaxBytes/mebibyte)
	}
	result := struct {
		Warnings []string `json:"warnings"`
	}{[]string{}}
	status := newStatusLine()
	status.show("importing %s", formatBytes(int64(len(text))))
	err = a.Do(ctx, adminclient.Request{Method: http.MethodPost, Path: inAllOrOne(c, "definitions"), Body: text}, &result)
	status.clear()
	if err != nil {
		return fmt.Errorf("import %s: %w", input.Name(), err)
	}
	line := "imported " + input.Name()
	if len(result.Warnings) > 0 && !c.Bool("json") {
		for _, warning := range result.Warnings {
			remark(c, "warning: %s", warning)
		}
		line += " with " + counted(len(result.Warnings), "warning")
	}
	return report(c, result, line)
}
