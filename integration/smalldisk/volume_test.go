//go:build smalldisk

package smalldisk

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

var mountPoint = flag.String("volume", "", "a small file system that the tests may fill")

// maxVolumeBytes keeps a wrong -volume from filling a disk that matters.
const maxVolumeBytes = 64 << 20

// A volume is one test's directory on the small file system. There is only one
// file system, so the tests take turns.
type volume struct {
	t   *testing.T
	dir string
}

func newVolume(t *testing.T) volume {
	t.Helper()
	var stat syscall.Statfs_t
	if err := syscall.Statfs(*mountPoint, &stat); err != nil || stat.Blocks*uint64(stat.Bsize) > maxVolumeBytes {
		t.Fatalf("-volume %q is no file system of at most %d MiB; run .ci/small-disk", *mountPoint, maxVolumeBytes>>20)
	}
	dir, err := os.MkdirTemp(*mountPoint, "")
	harness.Must(t, err)
	t.Cleanup(func() { harness.Must(t, os.RemoveAll(dir)) })
	return volume{t, dir}
}

func (v volume) dataDir() string   { return filepath.Join(v.dir, "data") }
func (v volume) otherFile() string { return filepath.Join(v.dir, "other") }

// take grows another program's file by that many bytes, or until the disk is full.
func (v volume) take(bytes int) {
	v.t.Helper()
	f, err := os.OpenFile(v.otherFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	harness.Must(v.t, err)
	defer f.Close()
	block := make([]byte, 4096)
	for ; bytes > 0 && err == nil; bytes -= len(block) {
		_, err = f.Write(block)
	}
	if !errors.Is(err, syscall.ENOSPC) {
		harness.Must(v.t, err)
	}
}

func (v volume) fill() {
	v.t.Helper()
	v.take(maxVolumeBytes)
}

func (v volume) giveBack(bytes int64) {
	v.t.Helper()
	info, err := os.Stat(v.otherFile())
	harness.Must(v.t, err)
	harness.Must(v.t, os.Truncate(v.otherFile(), info.Size()-bytes))
}

func (v volume) makeRoom() {
	v.t.Helper()
	harness.Must(v.t, os.Remove(v.otherFile()))
}

func (v volume) hasReserve() bool {
	_, err := os.Stat(filepath.Join(v.dataDir(), "reserve"))
	return err == nil
}
