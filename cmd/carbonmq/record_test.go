package main

import (
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/record"
)

func TestCommandsAndFlagsAreAsRecorded(t *testing.T) {
	t.Parallel()
	var lines []string
	var visit func(path string, commands []*cli.Command)
	visit = func(path string, commands []*cli.Command) {
		for _, c := range commands {
			for _, name := range c.Names() {
				lines = append(lines, path+" "+name)
			}
			for _, f := range c.Flags {
				lines = append(lines, describeFlag(path+" "+c.Name, f.(cli.DocGenerationFlag))...)
			}
			visit(path+" "+c.Name, c.Subcommands)
		}
	}
	visit("carbonmq", newApp().Commands)
	for _, s := range new(serveConfig).settings() {
		lines = append(lines, "$"+variableName(s.name))
	}
	record.Check(t, "../../api/flags.txt", lines)
}

func describeFlag(command string, f cli.DocGenerationFlag) (lines []string) {
	for _, name := range f.Names() {
		if f.TakesValue() {
			name += " VALUE"
		}
		lines = append(lines, command+" --"+name)
	}
	for _, variable := range f.GetEnvVars() {
		lines = append(lines, "$"+variable)
	}
	return lines
}
