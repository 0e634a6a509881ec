//go:build !linux

package disk

import "os"

func allocate(f *os.File, bytes int64) error { return fillWithZeros(f, bytes) }
