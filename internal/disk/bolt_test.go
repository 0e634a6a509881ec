package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"
)

const tableRows = 100

// A tableFile is the content of a sound table, and where its pages are.
type tableFile struct {
	content                []byte
	branch, leaf, freelist int // offsets
	pageBytes              int
}

// A page starts with id(8) | flags(2) | count(2) | overflow(4). A branch's elements
// are key offset(4) | key length(4) | page(8), and a free list's are page(8).
const pageHeaderBytes = 16

func newTableFile(t *testing.T) (f tableFile) {
	path := filepath.Join(t.TempDir(), "table")
	table, err := OS{}.OpenTable(path)
	check(t, err)
	var rows []Row
	for key := range uint64(tableRows) {
		rows = append(rows, Row{key, bytes.Repeat([]byte{byte(key)}, os.Getpagesize()/16)})
	}
	check(t, table.Update(rows))
	db := table.(boltTable).db
	f.pageBytes = db.Info().PageSize
	check(t, db.View(func(tx *bolt.Tx) error {
		offsets := map[string]int{}
		for id := range int(tx.Size()) / f.pageBytes {
			page, err := tx.Page(id)
			check(t, err)
			if page.Count > 1 || page.Type != "leaf" { // not the leaf that holds the bucket
				offsets[page.Type] = id * f.pageBytes
			}
		}
		f.branch, f.leaf, f.freelist = offsets["branch"], offsets["leaf"], offsets["freelist"]
		return nil
	}))
	check(t, table.Close())
	f.content, err = os.ReadFile(path)
	check(t, err)
	return f
}

func TestDamagedTableIsReportedAndNeverWritten(t *testing.T) {
	f, order := newTableFile(t), binary.NativeEndian
	id := func(offset int) []byte { return order.AppendUint64(nil, uint64(offset/f.pageBytes)) }
	huge := order.AppendUint32(nil, 1<<30)
	second := f.branch + pageHeaderBytes + 16
	for name, c := range map[string]struct {
		offset   int
		bytes    []byte
		readable bool // all rows are
	}{
		"free list of another type":  {f.freelist + 8, []byte{0, 0}, true},
		"free list without an end":   {f.freelist + 12, huge, true},
		"free page that is in use":   {f.freelist + pageHeaderBytes, id(f.leaf), true},
		"free page past the end":     {f.freelist + pageHeaderBytes, id(1 << 30), true},
		"leaf without an end":        {f.leaf + 12, huge, true},
		"branch key outside of file": {second, huge, true},
		"branch key that misleads":   {second + int(order.Uint32(f.content[second:])), []byte{0xff}, true},
		"branch that loops":          {second + 8, id(f.branch), false},
		"branch to nowhere":          {second + 8, id(1 << 30), false},
	} {
		t.Run(name, func(t *testing.T) {
			path, damaged := filepath.Join(t.TempDir(), "table"), bytes.Clone(f.content)
			copy(damaged[c.offset:], c.bytes)
			check(t, os.WriteFile(path, damaged, fileMode))
			for range 2 { // a salvage follows a check
				table, err := OS{}.OpenTable(path)
				check(t, err)
				rows := 0
				if err := table.Each(func(Row) error { rows++; return nil }); err == nil || (rows == tableRows) != c.readable {
					t.Errorf("read %d rows with error %v", rows, err)
				}
				if table.Update([]Row{{1, []byte("new")}}) == nil {
					t.Error("an update was taken")
				}
				check(t, table.Close())
			}
		})
	}
}

func TestTableKeepsTheLastRowOfAKeyAndHasOneHolder(t *testing.T) {
	path := filepath.Join(t.TempDir(), "table")
	table, err := OS{}.OpenTable(path)
	check(t, err)
	check(t, table.Update([]Row{{3, []byte("x")}, {2, []byte("x")}, {1, []byte("a")}, {3, []byte("b")}, {2, nil}}))
	if _, err := (OS{}).OpenTable(path); !errors.Is(err, ErrLocked) {
		t.Errorf("opening twice: got %v, want %v", err, ErrLocked)
	}
	check(t, table.Close())

	table, err = OS{}.OpenTable(path)
	check(t, err)
	var values []byte
	check(t, table.Each(func(row Row) error { values = append(values, row.Value...); return nil }))
	if string(values) != "ab" {
		t.Errorf("the values are %q, want ab", values)
	}
	check(t, table.Close())
}
