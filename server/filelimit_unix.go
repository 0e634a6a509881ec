//go:build unix

package server

import (
	"math"
	"syscall"
)

// fileLimit is the soft limit, which the Go runtime has raised to the hard one.
func fileLimit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}
