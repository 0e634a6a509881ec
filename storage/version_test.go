package storage

import (
	"bytes"
	"maps"
	"strings"
	"testing"
)

func TestNewerVersionOfAnyFileIsRefusedUntouched(t *testing.T) {
	for magic, file := range map[string]func(*fixture) string{
		metadataMagic:   func(f *fixture) string { return f.path(metadataFile) },
		checkpointMagic: func(f *fixture) string { return f.path(checkpointFile) },
		segmentMagic:    func(f *fixture) string { return f.journal.segments.path(1) },
	} {
		t.Run(magic, func(t *testing.T) {
			f := open(t, inTempDir(t))
			f.put("message", f.a)
			f.abandon()
			newer := be.AppendUint32([]byte(magic), formatVersion+1)
			edit(t, file(f), func(b []byte) []byte { return bytes.ReplaceAll(b, preamble(magic), newer) })
			before := files(t, f.dir)

			_, err := tryOpen(t, f.options)
			if err == nil || !strings.Contains(err.Error(), file(f)+" has format version") {
				t.Fatalf("got %v, want an error that names %s and its version", err, file(f))
			}
			if !maps.Equal(before, files(t, f.dir)) {
				t.Fatal("the files were changed")
			}
		})
	}
}
