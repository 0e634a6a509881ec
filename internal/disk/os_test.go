package disk

import (
	"errors"
	"io/fs"
	"path/filepath"
	"testing"
)

// These are the parts of the contract on which operating systems differ.

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func create(t *testing.T, path, content string) File {
	t.Helper()
	f, err := OS{}.Create(path)
	check(t, err)
	t.Cleanup(func() { check(t, f.Close()) })
	_, err = f.WriteAt([]byte(content), 0)
	check(t, errors.Join(err, f.Sync()))
	return f
}

func wantContent(t *testing.T, f File, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if _, err := f.ReadAt(got, 0); err != nil || string(got) != want {
		t.Errorf("read %q, %v; want %q", got, err, want)
	}
}

func TestOpenFileOutlivesItsName(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "segment")
	old := create(t, path, "old")
	create(t, path+".tmp", "new")

	check(t, OS{}.Rename(path+".tmp", path))
	current, err := OS{}.Open(path)
	check(t, err)
	defer current.Close()
	check(t, OS{}.Remove(path))
	check(t, OS{}.SyncDir(dir))

	wantContent(t, old, "old")
	wantContent(t, current, "new")
	if _, err := (OS{}).Open(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("opening a removed file: got %v, want that it does not exist", err)
	}
}

func TestLockHasOneHolder(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	first, err := OS{}.Lock(path)
	check(t, err)
	if _, err := (OS{}).Lock(path); !errors.Is(err, ErrLocked) {
		t.Errorf("locking twice: got %v, want %v", err, ErrLocked)
	}
	check(t, first.Close())
	second, err := OS{}.Lock(path)
	check(t, err)
	check(t, second.Close())
}
