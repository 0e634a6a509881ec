//go:build unix

package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// Space implements FS.
func (OS) Space(dir string) (Space, error) {
	var s unix.Statfs_t
	if err := unix.Statfs(dir, &s); err != nil {
		return Space{}, &os.PathError{Op: "statfs", Path: dir, Err: err}
	}
	return spaceOf(&s), nil
}

func spaceOf(s *unix.Statfs_t) Space {
	unit := unitBytes(s)
	return Space{Free: int64(s.Bavail * unit), Total: int64(s.Blocks * unit)}
}
