package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// standardStream stands for standard input or output in place of a file's name.
const standardStream = "-"

func openInput(name string) (*os.File, error) {
	if name == standardStream {
		return os.Stdin, nil
	}
	if info, err := os.Stat(name); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a directory; name a file", name)
	}
	f, err := os.Open(name)
	if err != nil {
		return nil, fmt.Errorf("%w; check the file's name", err)
	}
	return f, nil
}

// writeWhole makes a file that only its owner can read. It takes its name, and the
// place of an older file, only once it is complete and on disk.
func writeWhole(name string, write func(io.Writer) error) error {
	if name == standardStream {
		return write(os.Stdout)
	}
	if info, err := os.Stat(name); err == nil {
		// A rename would replace a device, or a link rather than its target.
		if !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a plain file; name one, or - for standard output", name)
		}
		if name, err = filepath.EvalSymlinks(name); err != nil {
			return err
		}
	}
	dir := filepath.Dir(name)
	f, err := os.CreateTemp(dir, ".carbonmq-*.partial")
	if err != nil {
		return fmt.Errorf("cannot write in %s: %w; name a file in a directory that you can write to", dir, errors.Unwrap(err))
	}
	if err = write(f); err == nil {
		err = f.Sync()
	}
	if closeErr := f.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = os.Rename(f.Name(), name)
	}
	if err != nil {
		_ = os.Remove(f.Name()) // the cause matters more than a leftover
		return err
	}
	return disk.OS{}.SyncDir(dir)
}

// fillNewDir runs fill for a directory that is missing or empty, and leaves it so if
// fill fails, since a part of a data directory may pass for a whole one. It does not
// rename one into place, as the directory may be a volume's mount point.
func fillNewDir(dir string, fill func() error) error {
	entries, err := os.ReadDir(dir)
	existed := err == nil
	if !existed && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w; name a new or empty directory", err)
	}
	if len(entries) > 0 {
		return fmt.Errorf("%s is not empty; name a new or empty directory", dir)
	}
	if err = fill(); err == nil {
		return nil
	}
	entries, _ = os.ReadDir(dir) // fill may not have got as far as making it
	for _, entry := range entries {
		if os.RemoveAll(filepath.Join(dir, entry.Name())) != nil {
			return fmt.Errorf("%w; %s is incomplete, so delete it", err, dir)
		}
	}
	if !existed {
		_ = os.Remove(dir) // an empty one does no harm
	}
	return err
}
