package simdisk

import (
	"encoding/json"
	"maps"
	"slices"
)

// An image is a disk's files and tables by path, for a test to keep.
type image map[string]imageFile

type imageFile struct {
	Data []byte            `json:"data,omitempty"`
	Rows map[uint64][]byte `json:"rows,omitempty"`
}

// MarshalJSON writes the disk's image.
func (d *Disk) MarshalJSON() ([]byte, error) {
	files := image{}
	for name, n := range d.Copy(0).names {
		files[name] = imageFile{n.data, n.rows}
	}
	return json.Marshal(files)
}

// UnmarshalJSON makes a disk of an image, all of it synced.
func (d *Disk) UnmarshalJSON(encoded []byte) error {
	var files image
	if err := json.Unmarshal(encoded, &files); err != nil {
		return err
	}
	empty := New(0)
	d.capacity, d.locked, d.random, d.names = empty.capacity, empty.locked, empty.random, empty.names
	for name, f := range files {
		d.names[name] = &inode{data: f.Data, synced: slices.Clone(f.Data), rows: f.Rows}
	}
	d.syncedNames = maps.Clone(d.names)
	return nil
}
