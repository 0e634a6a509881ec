package disk

import (
	"cmp"

	"golang.org/x/sys/unix"
)

// unitBytes is the unit of the counts of blocks. On Linux that is the fragment; Bsize is only
// the size in which the file system likes to be written, and is 1 MiB on virtiofs.
func unitBytes(s *unix.Statfs_t) uint64 { return uint64(cmp.Or(s.Frsize, s.Bsize)) }
