// Package disk is all that storage asks of a file system, so that a test can
// put a simulated one in its place and cut the power.
package disk

import (
	"errors"
	"io"
)

// ErrLocked is the error of Lock and OpenTable when another process holds the lock.
var ErrLocked = errors.New("locked by another process")

// FS is a file system. A created, renamed or removed name lasts only once its
// directory has been synced. A File stays readable when it is removed, or when
// another in its directory is renamed over it.
type FS interface {
	MkdirAll(dir string) error
	// List returns the names in a directory, sorted.
	List(dir string) ([]string, error)
	SyncDir(dir string) error

	// Create makes an empty file, replacing any of that name.
	Create(path string) (File, error)
	Open(path string) (File, error)
	Rename(from, to string) error
	Remove(path string) error
	// Reserve makes a file that only takes up space, or enlarges it.
	Reserve(path string, bytes int64) error

	// OpenTable opens a table, making an empty one if there is none.
	OpenTable(path string) (Table, error)
	Lock(path string) (io.Closer, error)
	Space(dir string) (Space, error)
}

// Space is the bytes of a file system.
type Space struct{ Free, Total int64 }

// A File keeps its writes for certain only once it has been synced.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	Sync() error
}

// A Table is a small sorted map on disk.
type Table interface {
	// Each visits the rows in the order of their keys. A value is valid only
	// during the visit, which must not use the table. A damaged table yields
	// the rows that it can, and then an error.
	Each(visit func(Row) error) error
	// Update applies all rows or none, and returns once they are synced.
	Update(rows []Row) error
	// WriteTo writes a consistent copy of the table's file.
	io.WriterTo
	io.Closer
}

// A Row of a table. In an update, a nil Value deletes the row.
type Row struct {
	Key   uint64
	Value []byte
}
