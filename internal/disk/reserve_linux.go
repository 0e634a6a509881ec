package disk

import (
	"os"
	"syscall"
)

// allocate falls back on writing where the file system cannot set blocks aside.
func allocate(f *os.File, bytes int64) error {
	if err := syscall.Fallocate(int(f.Fd()), 0, 0, bytes); err == nil || IsFull(err) {
		return err
	}
	return fillWithZeros(f, bytes)
}
