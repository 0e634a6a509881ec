//go:build unix

package process

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"syscall"
)

// Measure takes time in proportion to the number of open files.
func Measure() Usage {
	return Usage{
		OpenFiles:     cmp.Or(countFiles("/proc/self/fd"), countFiles("/dev/fd")),
		MaxOpenFiles:  fileLimit(),
		ResidentBytes: residentBytes(),
	}
}

// countFiles counts the entries of a directory of descriptors.
func countFiles(path string) int {
	dir, err := os.Open(path)
	if err != nil {
		return 0
	}
	defer dir.Close()
	count := 0
	for {
		names, err := dir.Readdirnames(1024)
		count += len(names)
		if err != nil {
			return max(count-1, 0) // One of them is the directory itself.
		}
	}
}

func fileLimit() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return 0
	}
	return int(min(limit.Cur, math.MaxInt32))
}

func residentBytes() int64 {
	text, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		return 0
	}
	var totalPages, residentPages int64
	if _, err := fmt.Sscan(string(text), &totalPages, &residentPages); err != nil {
		return 0
	}
	return residentPages * int64(os.Getpagesize())
}
