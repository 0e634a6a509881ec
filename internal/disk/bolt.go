package disk

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

var bucket = []byte("records")

type boltTable struct {
	db *bolt.DB
	// damage is what was wrong with the pages at the opening. With any, db is
	// read-only and serves a salvage.
	damage error
}

// OpenTable implements FS with bbolt.
func (o OS) OpenTable(path string) (Table, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = o.createTable(path)
	case err == nil && info.Size() == 0: // bbolt would take it for a new one
		err = errors.New("the file is empty")
	}
	if err != nil {
		return nil, err
	}
	damage, err := examine(path)
	if err != nil {
		return nil, err
	}
	db, err := openBolt(path, bolt.Options{ReadOnly: damage != nil})
	if err != nil {
		return nil, err
	}
	// A process that was killed may have left its last update in the page cache.
	if damage == nil {
		if err := db.Sync(); err != nil {
			return nil, errors.Join(err, db.Close())
		}
	}
	return boltTable{db, damage}, nil
}

func openBolt(path string, o bolt.Options) (*bolt.DB, error) {
	o.Timeout, o.FreelistType = time.Second, bolt.FreelistMapType
	db, err := bolt.Open(path, fileMode, &o)
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, ErrLocked
	}
	return db, err
}

// createTable works under another name, because bbolt cannot open a file whose
// first write was torn.
func (o OS) createTable(path string) error {
	draft := path + ".tmp"
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	db, err := openBolt(draft, bolt.Options{})
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		_, err := tx.CreateBucket(bucket)
		return err
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	return o.SyncDir(filepath.Dir(path))
}

// unharmed turns bbolt's answer to a damaged page, a panic or a fault in its
// memory map, into an error.
func unharmed(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("unreadable page: %v", cause)
		}
	}()
	return use()
}

func (t boltTable) Each(visit func(Row) error) error {
	return cmp.Or(unharmed(func() error {
		return t.db.View(func(tx *bolt.Tx) error { return eachRow(tx, visit) })
	}), t.damage)
}

func eachRow(tx *bolt.Tx, visit func(Row) error) error {
	b := tx.Bucket(bucket)
	if b == nil {
		return errors.New("the bucket of records is missing")
	}
	seen := map[*byte]bool{} // or pages that form a loop would be read for ever
	return b.ForEach(func(key, value []byte) error {
		if len(key) != 8 {
			return fmt.Errorf("a key has %d bytes", len(key))
		}
		if seen[&key[0]] {
			return errors.New("two branches lead to one page")
		}
		seen[&key[0]] = true
		return visit(Row{binary.BigEndian.Uint64(key), value})
	})
}

func (t boltTable) Update(rows []Row) error {
	if t.damage != nil {
		return t.damage
	}
	// bbolt splits no page before the commit, so keys out of order take quadratic time.
	rows = slices.SortedStableFunc(slices.Values(rows), func(a, b Row) int { return cmp.Compare(a.Key, b.Key) })
	return unharmed(func() error {
		return t.db.Update(func(tx *bolt.Tx) (err error) {
			b := tx.Bucket(bucket)
			for _, row := range rows {
				if key := binary.BigEndian.AppendUint64(nil, row.Key); row.Value == nil {
					err = b.Delete(key)
				} else {
					err = b.Put(key, row.Value)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
}

func (t boltTable) WriteTo(w io.Writer) (n int64, err error) {
	err = t.db.View(func(tx *bolt.Tx) error {
		n, err = tx.WriteTo(w)
		return err
	})
	return n, err
}

func (t boltTable) Close() error { return t.db.Close() }
