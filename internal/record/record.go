// Package record compares what CarbonMQ offers to programs with the files in api/, so that
// a change which would break one fails a test.
package record

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"
)

var add = flag.Bool("record", false, "add what is new to the files in api/")

// Check fails if a recorded line is no longer offered, or an offered one is not recorded.
// The flag -record mends only the second.
func Check(t *testing.T, path string, offered []string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range without(recorded, offered) {
		t.Errorf("programs may rely on this, and it has changed or gone: %s", line)
	}
	added := without(offered, recorded)
	if !*add {
		for _, line := range added {
			t.Errorf("this is new; if it is meant to stay for good, run the test with -record: %s", line)
		}
		return
	}
	all := slices.Compact(slices.Sorted(slices.Values(append(recorded, added...))))
	if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
		t.Fatal(err)
	}
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}
