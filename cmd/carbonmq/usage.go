package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// unlimited is the most arguments of a command that takes a list.
const unlimited = math.MaxInt

// shareUsageRules makes every command report mistakes in one line.
func shareUsageRules(commands []*cli.Command) {
	for _, command := range commands {
		command.OnUsageError = flagError
		command.HideHelpCommand = true // "help" is a valid queue name
		if command.Action == nil {
			command.Action = missingCommand
		}
		shareUsageRules(command.Subcommands)
	}
}

// flagsFirst orders a command line as command, flags, "--", arguments, because
// urfave/cli stops reading flags at the first argument.
func flagsFirst(commands []*cli.Command, args []string) ([]string, error) {
	var flags, words []string
	for i := 0; i < len(args); i++ {
		switch arg := args[i]; {
		case arg == "--":
			words = append(words, args[i+1:]...)
			i = len(args)
		case !isFlag(arg):
			words = append(words, arg)
		case !takesValue(commands, strings.TrimLeft(arg, "-")):
			flags = append(flags, arg)
		case i+1 == len(args):
			return nil, usageError{fmt.Errorf("%s needs a value; put one after it", arg)}
		default:
			flags = append(flags, arg, args[i+1])
			i++
		}
	}

	if len(words) == 0 && slices.Equal(flags, []string{"--version"}) {
		return []string{"version"}, nil
	}
	if len(words) > 0 && words[0] == "help" {
		words, flags = words[1:], []string{"--help"}
	}
	path, words, complete := splitCommand(commands, words)
	switch {
	case !complete && len(words) > 0:
		flags = nil // report the unknown command rather than its flags
	case slices.Contains(flags, "--help") || slices.Contains(flags, "-h"):
		words = nil // urfave/cli would take an argument for a help topic
	}
	return slices.Concat(path, flags, []string{"--"}, words), nil
}

// isFlag leaves "-" and negative numbers to be arguments.
func isFlag(arg string) bool {
	return len(arg) > 1 && arg[0] == '-' && (arg[1] < '0' || arg[1] > '9')
}

// takesValue looks at all commands, since a flag may precede its command. So
// one name must not be a switch here and take a value there.
func takesValue(commands []*cli.Command, name string) bool {
	for _, command := range commands {
		if flag := findFlag(command.Flags, name); flag != nil {
			_, isSwitch := flag.(*cli.BoolFlag)
			return !isSwitch
		}
		if takesValue(command.Subcommands, name) {
			return true
		}
	}
	return false
}

func findFlag(flags []cli.Flag, name string) cli.Flag {
	for _, flag := range flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

// splitCommand cuts the leading words that name a command from the rest, and
// reports whether they lead to a command without verbs of its own.
func splitCommand(commands []*cli.Command, words []string) (path, rest []string, complete bool) {
	n := 0
	for ; n < len(words); n++ {
		i := slices.IndexFunc(commands, func(c *cli.Command) bool { return c.HasName(words[n]) })
		if i < 0 {
			break
		}
		commands = commands[i].Subcommands
	}
	return words[:n], words[n:], len(commands) == 0
}

// missingCommand is the action of the program and of each group of verbs.
func missingCommand(c *cli.Context) error {
	var names []string
	for _, command := range c.Command.Subcommands {
		names = append(names, command.Name)
	}
	switch {
	case c.Args().Present():
		return usageError{fmt.Errorf("unknown command %q; use one of: %s", c.Args().First(), strings.Join(names, ", "))}
	case c.Command.Name == c.App.Name:
		return cli.ShowAppHelp(c)
	default:
		return usageError{fmt.Errorf("%s needs a verb; use one of: %s", c.Command.Name, strings.Join(names, ", "))}
	}
}

func flagError(c *cli.Context, err error, _ bool) error {
	if name, unknown := strings.CutPrefix(err.Error(), "flag provided but not defined: -"); unknown {
		err = fmt.Errorf("unknown flag --%s", name)
		if name == "http-url" && findFlag(c.Command.Flags, "url") != nil {
			err = errors.New("this command speaks AMQP, so it takes --url in place of --http-url")
		}
	}
	return usageError{fmt.Errorf("%w; see %q", err, c.Command.HelpName+" --help")}
}

// wantArguments checks the number of a command's arguments.
func wantArguments(c *cli.Context, least, most int) error {
	problem := "missing argument"
	switch n := c.NArg(); {
	case n > most:
		problem = fmt.Sprintf("unexpected argument %q", c.Args().Get(most))
	case n >= least:
		return nil
	}
	return usageError{fmt.Errorf("%s; usage: %s", problem, strings.TrimSpace(c.Command.HelpName+" "+c.Command.ArgsUsage))}
}
