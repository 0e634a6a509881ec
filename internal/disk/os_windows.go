package disk

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// isFullBySystemCode is needed because Windows never returns syscall.ENOSPC.
func isFullBySystemCode(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL) ||
		errors.Is(err, windows.ERROR_DISK_QUOTA_EXCEEDED)
}

// openDirToSync asks for write access, which FlushFileBuffers demands.
func openDirToSync(dir string) (*os.File, error) {
	return os.OpenFile(dir, os.O_WRONLY|windows.O_FILE_FLAG_BACKUP_SEMANTICS, dirMode)
}

// openReplaceable goes through os.Root, which opens with FILE_SHARE_DELETE. A
// file from os.OpenFile can be neither removed nor replaced while it is open.
func openReplaceable(path string, flags int) (*os.File, error) {
	dir, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	f, err := dir.OpenFile(filepath.Base(path), flags, fileMode)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: cmp.Or(errors.Unwrap(err), err)}
	}
	return f, nil
}

// rename goes through os.Root, which renames with POSIX semantics. os.Rename
// refuses to replace a file that is open.
func rename(from, to string) error {
	if filepath.Dir(from) != filepath.Dir(to) {
		return os.Rename(from, to)
	}
	dir, err := os.OpenRoot(filepath.Dir(to))
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := dir.Rename(filepath.Base(from), filepath.Base(to)); err != nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: cmp.Or(errors.Unwrap(err), err)}
	}
	return nil
}
