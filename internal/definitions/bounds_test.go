package definitions

import (
	"fmt"
	"strings"
	"testing"
)

func queuesLike(format string, count int, last string) []byte {
	text := []byte(`{"queues":[`)
	for i := range count {
		text = fmt.Appendf(text, format+",", i)
	}
	return append(text, last+"]}"...)
}

func TestEntriesThatDecodeToFarMoreThanTheirTextAreRefused(t *testing.T) {
	dense := `{"name":"q%d","arguments":{"a":[` + strings.Repeat(`{"":{"":{}}},`, 2000) + `0]}}`
	_, _, err := Read(queuesLike(dense, 100, `{"name":"last"}`), "")
	if err == nil || !strings.Contains(err.Error(), "for a file of this size") {
		t.Errorf("got %v", err)
	}
}

func TestTheFirstReadingOfALargeFileKeepsLittle(t *testing.T) {
	const format, count = `{"name":"q%[1]d","arguments":{"x-max-length":1},"unknown%[1]d":1}`, 20_000
	text := queuesLike(format, count, `{"name":"last"}`)
	d, warnings, err := Read(text, "")
	if err != nil || len(text) <= uncheckedBytes || len(d.VirtualHosts[0].Queues) != count+1 || len(warnings) > maxWarnings+1 {
		t.Fatalf("%d bytes gave %d warnings: %v", len(text), len(warnings), err)
	}
	p := newParser(text, "")
	p.forgetful = true
	sections, _ := readSections(text)
	if err := p.sections(sections); err != nil || len(p.queues) > forgetEvery {
		t.Errorf("%d queues were kept: %v", len(p.queues), err)
	}
}
