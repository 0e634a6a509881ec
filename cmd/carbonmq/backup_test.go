package main

import (
	"bytes"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func (s shell) read(name string) string {
	s.t.Helper()
	content, err := os.ReadFile(filepath.Join(s.dir, name))
	check(s.t, err)
	return string(content)
}

func (s shell) mode(name string) fs.FileMode {
	s.t.Helper()
	info, err := os.Lstat(filepath.Join(s.dir, name))
	check(s.t, err)
	return info.Mode()
}

func (s shell) files(pattern string) []string {
	s.t.Helper()
	names, err := fs.Glob(os.DirFS(s.dir), pattern)
	check(s.t, err)
	return names
}

// flipBit changes the first byte of a text in a file.
func (s shell) flipBit(name, text string) {
	s.t.Helper()
	content := []byte(s.read(name))
	content[bytes.Index(content, []byte(text))] ^= 1
	s.write(name, string(content))
}

func TestDefinitionsMoveBetweenBrokers(t *testing.T) {
	t.Parallel()
	from := startBroker(t)
	from.do("vhost add shop", "user add ann --password pw", "user permissions set ann --vhost shop --all", "queue declare q --vhost shop")
	check(t, os.WriteFile(filepath.Join(from.dir, "all.json"), []byte("old"), 0o644))
	check(t, os.Symlink("all.json", filepath.Join(from.dir, "link.json")))
	from.with("CARBONMQ_URL=" + from.url() + "/shop").do("definitions export link.json")
	equal(t, from.mode("all.json"), 0o600)
	equal(t, from.mode("link.json").Type(), fs.ModeSymlink)
	exported := from.read("all.json")
	from.refuses(1, map[string]string{
		"definitions export all.json --vhost nope": "not found",
		"definitions export .":                     "not a plain file",
		"definitions export no/all.json":           "cannot write in no",
		"definitions import nope.json":             "nope.json",
	})
	equal(t, from.read("all.json"), exported)
	equal(t, len(from.files(".*")), 0)

	to := startBroker(t)
	equal(t, to.piped(exported, "definitions", "import", "-", "--json"), result{stdout: `{"warnings":[]}` + "\n"})
	equal(t, to.do("definitions export -"), exported)
	to.as("ann:pw").do("send q x --vhost shop")

	to.write("old.json", `{"policies":[{"vhost":"/","name":"ha\u001b","pattern":".","definition":{"ha-mode":"all"}}]}`)
	r := to.run(to.command("definitions", "import", "old.json"))
	equal(t, r.stdout, "imported old.json with 1 warning\n")
	contains(t, r.stderr, "warning: ", "ha-mode", `\x1b`)
	to.write("bad.json", "{\n\"queues\": [}")
	contains(t, to.fails(1, "definitions", "import", "bad.json"), "bad.json", "line 2")
}

func TestRestoredBackupServesTheMessages(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do("queue declare a b", "send a gone", "receive a", "send a first --bcc b", "send a second", "backup b.tar", "send a late")
	equal(t, b.mode("b.tar"), 0o600)
	contains(t, b.do("restore b.tar copy"), "restored 3 messages")
	restored := b.serve("--data-dir", "copy")
	equal(t, restored.do("receive a --count 2")+restored.do("receive b"), "first\nsecond\nfirst\n")
	equal(t, restored.depth("a"), 0)

	whole := b.read("b.tar")
	b.write("cut.tar", whole[:len(whole)/2])
	b.write("text.tar", "not a backup")
	b.refuses(1, map[string]string{
		"restore b.tar copy":   "not empty",
		"restore cut.tar new":  "nothing was restored",
		"restore text.tar new": "not a backup",
		"restore copy b.tar":   "is a directory",
	})
	equal(t, len(b.files("new")), 0)
	equal(t, len(b.files("copy/metadata.db")), 1)

	b.flipBit("b.tar", "second")
	r := b.run(b.command("restore", "b.tar", "new"))
	equal(t, r.status, 1)
	contains(t, r.stderr, "the backup is damaged")
}

func TestBackupThatIsCutShortLeavesTheOlderFile(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	whole := b.do("backup -")
	b.write("b.tar", "older")
	for _, answer := range []string{"", "<html>", whole[:len(whole)/2], whole[:len(whole)-1024]} {
		proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(answer)) }))
		contains(t, b.fails(1, "backup", "b.tar", "--http-url", proxy.URL), "not a whole archive")
		proxy.Close()
	}

	backup := b.command("backup", "b.tar", "--http-url")
	begun := make(chan struct{})
	stalled := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		close(begun)
		<-r.Context().Done()
	}))
	defer stalled.Close()
	backup.Args = append(backup.Args, stalled.URL)
	check(t, backup.Start())
	<-begun
	check(t, backup.Process.Signal(os.Interrupt))
	_ = backup.Wait()
	equal(t, backup.ProcessState.ExitCode(), 1)
	equal(t, b.read("b.tar"), "older")
	equal(t, len(b.files(".*")), 0)
}

func TestCheckFindsAFlippedBitAndSalvagesTheRest(t *testing.T) {
	t.Parallel()
	b := newShell(t).serve("--data-dir", "data")
	b.do("queue declare q", "send q first", "send q second", "send q third")
	b.refuses(1, map[string]string{"check data": "stop that broker", "check data --salvage new": "stop that broker", "check nope": "--data-dir"})
	equal(t, len(b.files("n*")), 0)
	equal(t, b.stop(syscall.SIGTERM), 0)
	contains(t, b.do("check data"), "data is sound", "3 messages")

	segment := b.files("data/journal/*.seg")[0]
	b.flipBit(segment, "second")
	damaged := b.read(segment)
	r := b.run(b.command("check", "data"))
	equal(t, r.status, 1)
	contains(t, r.stdout, "damage: ", filepath.Base(segment), "queue 'q' in vhost '/'  2         1")
	contains(t, r.stderr, "--salvage")
	equal(t, strings.Count(r.stderr, "\n"), 1)

	contains(t, b.fails(1, "check", "data", "--salvage", "data"), "not empty")
	r = b.run(b.command("check", "data", "--salvage", "new", "--json"))
	equal(t, r.status, 1)
	equal(t, decode[findings](t, r.stdout).Lost, 1)
	equal(t, b.read(segment) == damaged, true)
	equal(t, decode[findings](t, b.do("check new --json")).Sound, true)
	equal(t, b.serve("--data-dir", "new").do("receive q --count 2"), "first\nthird\n")
}
