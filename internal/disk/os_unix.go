//go:build unix

package disk

import "os"

func isFullBySystemCode(error) bool { return false }

func openDirToSync(dir string) (*os.File, error) { return os.Open(dir) }

func openReplaceable(path string, flags int) (*os.File, error) {
	return os.OpenFile(path, flags, fileMode)
}

func rename(from, to string) error { return os.Rename(from, to) }
