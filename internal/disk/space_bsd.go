//go:build unix && !linux

package disk

import "golang.org/x/sys/unix"

// unitBytes is the unit of the counts of blocks.
func unitBytes(s *unix.Statfs_t) uint64 { return uint64(s.Bsize) }
