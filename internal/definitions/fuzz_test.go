package definitions

import (
	"bytes"
	"os"
	"strings"
	"testing"
)

// FuzzRead checks that whatever is read can be written, and then reads as the same.
func FuzzRead(f *testing.F) {
	everything, err := os.ReadFile("testdata/everything.json")
	if err != nil {
		f.Fatal(err)
	}
	for _, seed := range []string{
		string(everything), shop, "{,", "\uFEFF{}\r\n",
		"\xff\xfe" + strings.Join(strings.Split(`{"queues":[{"name":"q"}]}`, ""), "\x00") + "\x00",
		`{"rabbit_version":"3.5.1","users":[{"name":"u","password":"p","tags":""}]}`,
		`{"vhosts":[{"name":"v","limits":[["max-queues","1"]],"tracing":"true"}]}`,
		`{"parameters":[{"component":"shovel","name":"s"}],"other":[{"user":"u"},1]}`,
		`{"policies":[{"name":"p","pattern":"","definition":{"ha-mode":"all","expires":1e3}}]}`,
		`{"bindings":[{"source":"x","destination":"amq.gen-1","destination_type":"queue"}]}`,
	} {
		f.Add([]byte(seed), false)
		f.Add([]byte(seed), true)
	}
	f.Fuzz(func(t *testing.T, data []byte, singleVhost bool) {
		rewrite := func(data []byte) ([]byte, error) {
			var into string
			if singleVhost {
				into = "one"
			}
			d, _, err := Read(data, into)
			if err != nil {
				return nil, err
			}
			written, err := Write(d, singleVhost)
			if err != nil {
				t.Fatalf("cannot write what was read: %v", err)
			}
			return written, nil
		}
		first, err := rewrite(data)
		if err != nil {
			return
		}
		if second, err := rewrite(first); err != nil || !bytes.Equal(first, second) {
			t.Fatalf("wrote\n%s\nwhich reads as\n%s\n%v", first, second, err)
		}
	})
}
