package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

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
				Description: "A file with mistakes in it changes nothing, and one run lists them all.",
				Flags: longAPIFlags(
					vhostFlag("load a file that was exported from one virtual host into `NAME`"),
					switchFlag("dry-run", "report the mistakes and warnings, and change nothing"),
				),
				Action: operate(1, 1, importDefinitions),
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
	path, doing, line := inAllOrOne(c, "definitions"), "importing", "imported "+input.Name()
	if c.Bool("dry-run") {
		if err := requireDryRuns(ctx, a, path); err != nil {
			return err
		}
		path, doing, line = path+dryRunQuery, "checking", "nothing was changed; "+input.Name()+" can be imported"
	}
	result := importResult{Warnings: []string{}}
	status := newStatusLine()
	status.show("%s %s", doing, formatBytes(int64(len(text))))
	err = a.Do(ctx, adminclient.Request{Method: http.MethodPost, Path: path, Body: text}, &result)
	status.clear()
	if refusal, ok := errors.AsType[*adminclient.Refusal](err); ok && refusal.Status == http.StatusBadRequest {
		return refusedFile(input.Name(), refusal.Reason)
	}
	if err != nil {
		return fmt.Errorf("import %s: %w", input.Name(), err)
	}
	if len(result.Warnings) > 0 && !c.Bool("json") {
		for _, warning := range result.Warnings {
			remark(c, "warning: %s", warning)
		}
		line += " with " + counted(len(result.Warnings), "warning")
	}
	return report(c, result, line)
}

const dryRunQuery = "?dry_run=true"

type importResult struct {
	Warnings []string `json:"warnings"`
	DryRun   bool     `json:"dry_run,omitempty"`
}

// requireDryRuns tries one with an empty file, since an older broker would pass over the
// parameter and import the real one.
func requireDryRuns(ctx context.Context, a *api, path string) error {
	var result importResult
	if err := a.Post(ctx, path+dryRunQuery, map[string][]string{"queues": {}}, &result); err != nil {
		return err
	}
	if !result.DryRun {
		return errors.New("this broker has no dry runs, so the file was not sent; upgrade it, or import the file into a scratch broker")
	}
	return nil
}

// refusedFile restates the broker's reason, which has a line for each of several mistakes.
func refusedFile(name, reason string) error {
	if !strings.Contains(reason, "\n  ") {
		return fmt.Errorf("import %s: %s; nothing was changed, so correct that and try again", name, reason)
	}
	return multilineError{fmt.Errorf("import %s: nothing was changed, because of %s", name, reason)}
}
