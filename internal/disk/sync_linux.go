package disk

import (
	"errors"
	"os"
	"syscall"
)

// Sync leaves out the file's times, which would cost a commit of the file
// system's own journal. Other systems use os.File's Sync.
func (f osFile) Sync() error {
	for {
		err := syscall.Fdatasync(int(f.Fd()))
		if err == nil {
			return nil
		}
		if !errors.Is(err, syscall.EINTR) {
			return &os.PathError{Op: "fdatasync", Path: f.Name(), Err: err}
		}
	}
}
