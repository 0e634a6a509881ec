package disk

import (
	"errors"
	"io"
	"os"
	"syscall"

	"github.com/gofrs/flock"
)

// Messages and password hashes are for the broker's own user alone.
const (
	dirMode  = 0o700
	fileMode = 0o600
)

// OS is the machine's file system.
type OS struct{}

// IsFull reports whether err says that the disk has no room.
func IsFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || isFullBySystemCode(err)
}

// IsOutOfFiles reports whether err says that no more files can be opened for now.
func IsOutOfFiles(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// MkdirAll implements FS.
func (OS) MkdirAll(dir string) error { return os.MkdirAll(dir, dirMode) }

// List implements FS.
func (OS) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name()
	}
	return names, err
}

// SyncDir implements FS.
func (OS) SyncDir(dir string) error {
	f, err := openDirToSync(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// Create implements FS.
func (OS) Create(path string) (File, error) { return openFile(path, os.O_CREATE|os.O_TRUNC) }

// Open implements FS.
func (OS) Open(path string) (File, error) { return openFile(path, 0) }

// Rename implements FS.
func (OS) Rename(from, to string) error { return rename(from, to) }

// Remove implements FS.
func (OS) Remove(path string) error { return os.Remove(path) }

// Reserve implements FS.
func (OS) Reserve(path string, bytes int64) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, fileMode)
	if err != nil {
		return err
	}
	return errors.Join(allocate(f, bytes), f.Close())
}

func fillWithZeros(f *os.File, bytes int64) error {
	zeros := make([]byte, 64<<10)
	for ; bytes > 0; bytes -= int64(len(zeros)) {
		if _, err := f.Write(zeros); err != nil {
			return err
		}
	}
	return nil
}

// Lock implements FS with flock, or LockFileEx on Windows. The system releases
// the lock when the process ends.
func (OS) Lock(path string) (io.Closer, error) {
	lock := flock.New(path, flock.SetPermissions(fileMode))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, ErrLocked
	}
	return lock, nil
}

// An osFile syncs as os.File does, except on Linux: by F_FULLFSYNC on macOS and
// FlushFileBuffers on Windows.
type osFile struct{ *os.File }

func openFile(path string, flags int) (File, error) {
	f, err := openReplaceable(path, os.O_RDWR|flags)
	if err != nil {
		return nil, err
	}
	return osFile{f}, nil
}

func (f osFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}
