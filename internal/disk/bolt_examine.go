package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	bolt "go.etcd.io/bbolt"
)

// examine looks for damage in what bbolt trusts without a checksum: its branch
// pages and its list of free pages. All rows can be read past such damage, until
// an update overwrites them.
func examine(path string) (damage, err error) {
	var db *bolt.DB
	// A panic in Open leaves the file locked, and a reader's lock keeps no reader out.
	damage = unharmed(func() error {
		db, err = openBolt(path, bolt.Options{ReadOnly: true, PreLoadFreelist: true})
		return nil
	})
	if db == nil {
		return damage, err
	}
	return unharmed(func() error { return db.View(checkPages) }), db.Close()
}

// checkPages leaves Tx.Check for last. That runs on a goroutine of its own, where
// a fault would end the process, so all that it follows is tried here first.
func checkPages(tx *bolt.Tx) error {
	if err := checkExtents(tx); err != nil {
		return err
	}
	if err := tx.ForEach(func(name []byte, _ *bolt.Bucket) error {
		if !bytes.Equal(name, bucket) {
			return errors.New("there is a bucket beside that of records")
		}
		return nil
	}); err != nil {
		return err
	}
	b := tx.Bucket(bucket)
	err := eachRow(tx, func(row Row) error {
		if b.Get(binary.BigEndian.AppendUint64(nil, row.Key)) == nil {
			return fmt.Errorf("no branch leads to key %d", row.Key)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for found := range tx.Check(bolt.WithKVStringer(lengthsOnly{})) {
		// A page that is neither used nor free only wastes space.
		if err == nil && !strings.HasSuffix(found.Error(), "unreachable unfreed") {
			err = found
		}
	}
	return err
}

// checkExtents makes sure that all pages, free or not, lie within the database.
func checkExtents(tx *bolt.Tx) error {
	pages, free := int(tx.Size())/tx.DB().Info().PageSize, 0
	for id := 2; id < pages; id++ {
		page, err := tx.Page(id)
		switch {
		case err != nil:
			return err
		case page.Type == "free":
			free++
		case page.OverflowCount < 0 || page.OverflowCount >= pages-id:
			return fmt.Errorf("page %d runs past the end", id)
		default:
			id += page.OverflowCount
		}
	}
	if free != tx.DB().Stats().FreePageN {
		return errors.New("the list of free pages names one that is in use or does not exist")
	}
	return nil
}

// lengthsOnly keeps Tx.Check from reading as far as a damaged length says.
type lengthsOnly struct{}

func (lengthsOnly) KeyToString(b []byte) string     { return fmt.Sprintf("(%d bytes)", len(b)) }
func (l lengthsOnly) ValueToString(b []byte) string { return l.KeyToString(b) }
