package listener

import (
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/message"
)

func TestExcerptKeepsWhatClientsUsuallySay(t *testing.T) {
	usual := message.Table{"product": "pika", "x-priority": int32(3), "capabilities": message.Table{"basic.nack": true}}
	if got := Excerpt(usual); !reflect.DeepEqual(got, usual) {
		t.Errorf("got %v", got)
	}
}

func TestExcerptIsSmallWhateverItIsGiven(t *testing.T) {
	long, wide := strings.Repeat("é", 1000), message.Table{}
	for i := range 1000 {
		wide[strconv.Itoa(i)+long] = long
	}
	got := Excerpt(message.Table{"a list": []any{long}, "binary": []byte(long), "table": wide, "too late": true})
	kept, _ := got["table"].(message.Table)
	if len(got) != 2 || got["binary"] != long[:254]+"?" || len(kept) != excerptEntries-3 {
		t.Fatalf("got %d entries, and %d in the table", len(got), len(kept))
	}
	for name, value := range kept {
		if len(name) > 255 || value != got["binary"] {
			t.Errorf("got %q: %q", name, value)
		}
	}
}
