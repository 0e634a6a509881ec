package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// completeRequest is the first argument of a shell that asks how a line may go on.
// The second is the line up to the cursor; bash's own words would be split at the
// colons of a URL.
const completeRequest = "__complete"

// completionScripts ask the program each time, so they outlast an upgrade. Where it
// has no suggestion, they complete the names of files.
var completionScripts = map[string]string{
	"bash": `_carbonmq() {
	COMPREPLY=($("${1/#\~/$HOME}" __complete "${COMP_LINE:0:COMP_POINT}" 2>/dev/null))
}
complete -o default -F _carbonmq carbonmq
`,
	"zsh": `#compdef carbonmq
_carbonmq() {
	local -a found
	found=(${(f)"$(${~words[1]} __complete "${words[1,CURRENT-1]} $PREFIX" 2>/dev/null)"})
	if (( $#found )); then compadd -a found; else _files; fi
}
if [[ $funcstack[1] == _carbonmq ]]; then _carbonmq; else compdef _carbonmq carbonmq; fi
`,
	"fish": `function __carbonmq_complete
	set -l words (commandline -opc)
	set -l token (commandline -ct)
	set -l found ($words[1] __complete "$words $token" 2>/dev/null)
	if set -q found[1]
		printf '%s\n' $found
	else
		__fish_complete_path "$token"
	end
end
complete -c carbonmq -f -a '(__carbonmq_complete)'
`,
}

func completionShells() []string { return slices.Sorted(maps.Keys(completionScripts)) }

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:      "completion",
		Usage:     "print the script with which a shell completes commands and flags",
		ArgsUsage: strings.Join(completionShells(), "|"),
		Description: "bash, in ~/.bashrc:              source <(carbonmq completion bash)\n" +
			"zsh, in ~/.zshrc after compinit: source <(carbonmq completion zsh)\n" +
			"fish, in config.fish:            carbonmq completion fish | source",
		Action: func(c *cli.Context) error {
			if err := wantArguments(c, 1, 1); err != nil {
				return err
			}
			script, ok := completionScripts[c.Args().First()]
			if !ok {
				return usageError{fmt.Errorf("unknown shell %q; use one of: %s", c.Args().First(), strings.Join(completionShells(), ", "))}
			}
			_, err := fmt.Fprint(c.App.Writer, script)
			return err
		},
	}
}

func printCompletions(all []*cli.Command, line string) error {
	// The mark makes a word of the place after a trailing space.
	words := strings.Fields(line + "^")
	if len(words) < 2 {
		return nil
	}
	begun := strings.TrimSuffix(words[len(words)-1], "^")
	for _, candidate := range candidates(all, words[1:len(words)-1], strings.HasPrefix(begun, "-")) {
		if strings.HasPrefix(candidate, begun) {
			if _, err := fmt.Println(candidate); err != nil {
				return err
			}
		}
	}
	return nil
}

// candidates lists what may follow the words: flags, or else commands.
func candidates(all []*cli.Command, words []string, wantFlag bool) (names []string) {
	ordered, err := flagsFirst(all, words)
	if err != nil || slices.Contains(words, "--") { // a flag's value or an argument is due
		return nil
	}
	path, _, _ := splitCommand(all, ordered)
	arguments := ordered[slices.Index(ordered, "--")+1:]
	command := &cli.Command{Subcommands: all}
	for _, name := range path {
		command = command.Command(name)
	}
	switch {
	case wantFlag:
		for _, flag := range command.Flags {
			names = append(names, "--"+flag.Names()[0])
		}
		return append(names, "--help")
	case len(arguments) > 0:
		return nil
	case command.Name == "completion":
		return completionShells()
	}
	for _, verb := range command.Subcommands {
		names = append(names, verb.Name)
	}
	return names
}
