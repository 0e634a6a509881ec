package main

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/version"
)

func TestUsageMistakesGetOneLine(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	for line, want := range map[string]string{
		"publish q --cc a":                 `unknown command "publish"; use one of: serve, send`,
		"queue":                            "declare, list, show, purge, delete",
		"queue create q":                   `unknown command "create"`,
		"queue show":                       "usage: carbonmq queue show NAME",
		"send":                             "usage: carbonmq send ADDRESS",
		"send q two words":                 `unexpected argument "words"`,
		"send q body --copy a":             `unknown flag --copy; see "carbonmq send --help"`,
		"send q body --cc":                 "--cc needs a value",
		"send q body --header colour":      "KEY=TEXT",
		"send q body --header n:=many":     "use = for text",
		"send q body --delay 3":            "with a unit",
		"send q body --delay -3s":          "with a unit",
		"receive q --count -1":             "count",
		"serve broker.toml":                `unexpected argument "broker.toml"`,
		"queue list --url localhost:1":     "amqp://",
		"health --http-url localhost:1":    "http://",
		"send amqp://localhost:1/queues/q": "--url",
	} {
		contains(t, s.fails(2, strings.Fields(line)...), want)
	}
	contains(t, s.fails(2, "queue", "delete", ""), "empty")
}

func TestFlagsStandAnywhere(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	s := newShell(t) // its own URL leads nowhere
	s.ok("--url", b.url(), "queue", "declare", "help")
	s.ok("queue", "--url="+b.url(), "declare", "send")
	s.ok("send", "--url", b.url(), "help", "--cc", "send", "-5")
	s.ok("send", "help", "--url", b.url(), "--", "--json")
	equal(t, b.ok("receive", "help", "--count", "2"), "-5\n--json\n")
	equal(t, b.ok("receive", "send"), "-5\n")
}

func TestFlagNameIsASwitchEverywhereOrNowhere(t *testing.T) {
	t.Parallel()
	all := newApp().Commands
	var walk func([]*cli.Command)
	walk = func(commands []*cli.Command) {
		for _, command := range commands {
			for _, flag := range command.Flags {
				if _, isSwitch := flag.(*cli.BoolFlag); isSwitch == takesValue(all, flag.Names()[0]) {
					t.Errorf("--%s of %s disagrees with another command's", flag.Names()[0], command.Name)
				}
			}
			walk(command.Subcommands)
		}
	}
	walk(all)
}

func TestHelpAndVersion(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	for _, args := range [][]string{nil, {"help"}, {"--help"}} {
		contains(t, s.ok(args...), "serve", "receive")
	}
	contains(t, s.ok("help", "queue", "declare"), "--bind")
	contains(t, s.ok("send", "q", "-h"), "--bcc")
	contains(t, s.ok("serve", "--help"), "CARBONMQ_DATA_DIR")
	contains(t, s.ok("version"), "carbonmq "+version.String())
	equal(t, s.ok("--version"), s.ok("version"))
}

func TestPasswordIsNeverShown(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	nobody := refusingAddress(t)
	for _, tc := range []struct{ said, want string }{
		{b.fails(1, "queue", "list", "--url", "amqp://guest:s3cret@"+b.amqpAddr), "user and password"},
		{b.fails(1, "queue", "list", "--url", "amqp://guest:s3cret@"+nobody), "carbonmq serve"},
		{b.fails(1, "queue", "list", "--url", "amqp://guest:s3cret@"+b.httpAddr), "AMQP port"},
		{b.fails(2, "queue", "list", "--url", "amqp://guest:s3cret%@"+nobody), "percent-encoded"},
		{b.fails(2, "queue", "list", "--url", "amqp://"+nobody+"/s3cret@"+nobody), "percent-encoded"},
		{b.fails(2, "queue", "list", "amqp://guest:a@s3cret@"+nobody), "unexpected argument"},
		{b.fails(1, "health", "--http-url", "http://guest:s3cret@"+nobody), nobody},
		{b.with("CARBONMQ_URL=amqp://guest:s3cret@"+nobody).ok("send", "--help"), "CARBONMQ_URL"},
		{b.with("CARBONMQ_DEFAULT_PASS=s3cret").ok("serve", "--help"), "CARBONMQ_DEFAULT_PASS"},
	} {
		contains(t, tc.said, tc.want)
		if strings.Contains(tc.said, "s3cret") {
			t.Errorf("the password is in: %s", tc.said)
		}
	}
}

func TestURLNamesUserAndVirtualHost(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	for _, url := range []string{b.url() + "/", b.url() + "/%2F", "amqp://" + b.amqpAddr} {
		equal(t, b.ok("queue", "list", "--json", "--url", url), "[]\n")
	}
	contains(t, b.fails(1, "queue", "list", "--url", b.url()+"/elsewhere"), "elsewhere", "virtual host")
}
