package disk

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestSpaceIsCountedInFragments(t *testing.T) {
	virtiofs := unix.Statfs_t{Bsize: 1 << 20, Frsize: 4096, Bavail: 1000, Blocks: 3000}
	if got, want := spaceOf(&virtiofs), (Space{Free: 4096_000, Total: 12_288_000}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	withoutFragments := unix.Statfs_t{Bsize: 512, Bavail: 2, Blocks: 4}
	if got, want := spaceOf(&withoutFragments), (Space{Free: 1024, Total: 2048}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
