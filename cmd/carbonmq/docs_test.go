package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const moduleRoot = "../.."

func readPage(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(moduleRoot, page))
	check(t, err)
	return string(text)
}

func codeBlocks(t *testing.T, page, language string) []string {
	t.Helper()
	var blocks []string
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(readPage(t, page), -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("%s has no %s block", page, language)
	}
	return blocks
}

// replay runs each "$ " line of a page and expects the output shown under it.
func (b *runningBroker) replay(page string) {
	b.t.Helper()
	check(b.t, os.Symlink(filepath.Join(binDir, "carbonmq"), filepath.Join(b.dir, "carbonmq")))
	transcript := strings.Join(codeBlocks(b.t, page, "console"), "")
	for _, step := range regexp.MustCompile(`(?m)^\$ `).Split(transcript, -1)[1:] {
		line, want, _ := strings.Cut(step, "\n")
		equal(b.t, b.output(b.program("sh", "-c", line)), want)
	}
}

func TestReadmeExamples(t *testing.T) {
	t.Parallel()
	startBroker(t).replay("README.md")
}

func TestCommandLinePageExamples(t *testing.T) {
	t.Parallel()
	startBroker(t).replay("docs/cli.md")
}

func TestEveryCommandIsDocumented(t *testing.T) {
	t.Parallel()
	page := readPage(t, "docs/cli.md")
	for _, command := range newApp().Commands {
		contains(t, page, "`"+command.Name+"`")
		for _, verb := range command.Subcommands {
			contains(t, page, "`"+verb.Name)
		}
	}
}

func TestOperationsPageConfigFile(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.write("broker.toml", codeBlocks(t, "docs/operations.md", "toml")[0])
	b := s.serve("--config", "broker.toml")
	equal(t, b.ok("queue", "list", "--json", "--url", "amqp://orders:change%20me@"+b.amqpAddr), "[]\n")
}

func TestEverySettingIsDocumented(t *testing.T) {
	t.Parallel()
	page := readPage(t, "docs/operations.md")
	for _, s := range new(serveConfig).settings() {
		row := fmt.Sprintf("| `%s` | `%s` | ", s.name, variableName(s.name))
		if s.fallback != "" {
			row += "`" + s.fallback + "`"
		}
		if !strings.Contains(page, row) {
			t.Errorf("docs/operations.md has no row that starts %s", row)
		}
	}
}
