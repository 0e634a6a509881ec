package main

import "testing"

func TestBashCompletesCommandsAndFlags(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	const pressTab = `source <(carbonmq completion bash)
		read -r _ _ _ _ function _ < <(complete -p carbonmq)
		COMP_LINE=$1 COMP_POINT=${#1} $function carbonmq
		echo -n "${COMPREPLY[*]}"`
	for line, want := range map[string]string{
		"carbonmq re":                                  "receive restore",
		"carbonmq user permissions ":                   "list set clear",
		"carbonmq --url amqp://localhost:1/v queue br": "browse",
		"carbonmq help def":                            "definitions",
		"carbonmq send q body --bc":                    "--bcc",
		"carbonmq check --":                            "--salvage --json --help",
		"carbonmq completion ":                         "bash fish zsh",
		"carbonmq queue --url ":                        "",
		"carbonmq backup ":                             "",
		"carbonmq nonsense ":                           "",
		"carbonmq send q -- --":                        "",
	} {
		equal(t, s.output(s.program("bash", "-c", pressTab, "bash", line)), want)
	}
	contains(t, s.fails(2, "completion", "csh"), "bash, fish, zsh")
}
