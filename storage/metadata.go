package storage

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// A Record is a piece of metadata. In an update, a nil Value deletes it.
type Record struct {
	ID    ID
	Value []byte
}

// bbolt checksums only its two root pages, and falls back to the older one in
// silence. A lost record would make a queue's messages look like orphans, so
// row 0 holds a header,
//
//	preamble | generation(8) | last id(8) | digest(8) | crc32c(4)
//
// in which the digest is the sum of all other rows' hashes. Each of those rows ends in
// its hash(8), so that a salvage can tell which are sound. The journal notes each
// generation, which exposes a table that has gone back in time.
const headerRow = 0

type metadata struct {
	table  disk.Table
	path   string
	lastID atomic.Uint64

	mu         sync.Mutex
	generation uint64 // updates so far
	rows       map[ID]rowSummary
	bytes      int64 // This is the sum of the rows' sizes.
	digest     uint64
}

type rowSummary struct {
	hash uint64
	size int64
}

// metadataPerVolume keeps the records to a part of the volume. Their file never shrinks, so
// if they could fill the disk, deleting them would not end the alarm.
const metadataPerVolume = 4

// openMetadata returns a table that has failed its checks too, still open.
func (s *Store) openMetadata(mayCreate bool) (*metadata, error) {
	m := &metadata{path: s.path(metadataFile), rows: map[ID]rowSummary{}}
	names, err := s.fs.List(s.dir)
	if err != nil {
		return nil, err
	}
	if !slices.Contains(names, metadataFile) && (!mayCreate || slices.Contains(names, checkpointFile)) {
		return nil, &DamageError{m.path, 0, "the file is missing"}
	}
	if m.table, err = s.fs.OpenTable(m.path); errors.Is(err, disk.ErrLocked) {
		return nil, fmt.Errorf("%s is %w: end the program that has it open", m.path, err)
	} else if err != nil {
		return nil, fmt.Errorf("cannot open %s, which may be damaged: %w", m.path, err)
	}
	return m, m.verify()
}

func errStaleMetadata(m *metadata, seen uint64) error {
	return &DamageError{m.path, 0, fmt.Sprintf("it is at update %d, but the journal has seen update %d", m.generation, seen)}
}

func (m *metadata) verify() error {
	var header []byte
	err := m.table.Each(func(row disk.Row) error {
		if row.Key == headerRow {
			header = slices.Clone(row.Value)
		} else if value, ok := unsealRow(row); ok {
			hash := hashRow(disk.Row{Key: row.Key, Value: value})
			m.rows[ID(row.Key)] = rowSummary{hash, rowBytes(value)}
			m.digest += hash
			m.bytes += rowBytes(value)
		}
		return nil
	})
	if err != nil {
		return &DamageError{m.path, 0, err.Error()}
	}
	if header == nil && len(m.rows) == 0 {
		return nil
	}
	fields, err := unsealFile(m.path, metadataMagic, header)
	if err != nil {
		return err
	}
	if len(fields) != 24 || be.Uint64(fields[16:]) != m.digest {
		return &DamageError{m.path, 0, "its records do not match their checksum"}
	}
	m.generation = be.Uint64(fields)
	m.lastID.Store(be.Uint64(fields[8:]))
	return nil
}

func hashRow(row disk.Row) uint64 {
	h := xxhash.NewWithSeed(row.Key)
	_, _ = h.Write(row.Value) // it never fails
	return h.Sum64()
}

func unsealRow(row disk.Row) (value []byte, ok bool) {
	if len(row.Value) < 8 {
		return nil, false
	}
	value = row.Value[:len(row.Value)-8]
	return value, be.Uint64(row.Value[len(value):]) == hashRow(disk.Row{Key: row.Key, Value: value})
}

// IsNew reports whether the metadata has never been updated.
func (s *Store) IsNew() bool { return s.metadata.currentGeneration() == 0 }

func (m *metadata) currentGeneration() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.generation
}

// NewID returns an id above that of every record that has ever been stored.
func (s *Store) NewID() ID { return ID(s.metadata.lastID.Add(1)) }

// LoadMetadata visits the records in the order of their ids. A value is valid
// only during the visit, which must not update the metadata.
func (s *Store) LoadMetadata(visit func(Record) error) error {
	return s.metadata.table.Each(func(row disk.Row) error {
		value, ok := unsealRow(row)
		if row.Key == headerRow || !ok { // the digest has shown that no record is missing
			return nil
		}
		return visit(Record{ID(row.Key), value})
	})
}

// UpdateMetadata applies all records or none, and returns once they are on disk.
// An index may be dropped only after its record's deletion has returned.
func (s *Store) UpdateMetadata(records []Record) error {
	if len(records) == 0 {
		return nil
	}
	m := s.metadata
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := s.journal.failure(); err != nil {
		return err
	}
	if growth := m.growth(records); growth > 0 {
		done, err := s.claimForMetadata(growth)
		if err != nil {
			return fmt.Errorf("cannot update %s: %w", m.path, err)
		}
		defer done()
	}
	err := m.update(records)
	if disk.IsFull(err) && m.unchanged() {
		s.account.makeWay(unknownSpace) // This gives up the reserve.
		err = m.update(records)
	}
	if err != nil {
		err = fmt.Errorf("cannot update %s: %w", m.path, err)
		if !disk.IsFull(err) || !m.unchanged() {
			// The update may or may not be on disk, so memory can no longer be
			// trusted to agree with it.
			s.journal.fail(err)
		}
		return err
	}
	s.journal.noteGeneration(m.generation)
	return nil
}

// rowBytes is about what a value takes in the table, whose pages may be half empty. It is
// zero for a deletion.
func rowBytes(value []byte) int64 {
	const overheadBytes = 32
	if value == nil {
		return 0
	}
	return int64(len(value)+overheadBytes) * 3 / 2
}

// growth needs m.mu.
func (m *metadata) growth(records []Record) (bytes int64) {
	for _, r := range records {
		bytes += rowBytes(r.Value) - m.rows[r.ID].size
	}
	return bytes
}

// claimForMetadata needs the metadata's lock.
func (s *Store) claimForMetadata(growth int64) (done func(), err error) {
	if volume := s.account.total.Load(); volume > 0 && s.metadata.bytes+growth > volume/metadataPerVolume {
		return nil, fmt.Errorf("the definitions would take more than a quarter of the volume's %d MiB; delete some, or enlarge the volume", volume>>20)
	}
	done, err = s.account.claimForUpkeep(growth)
	if err != nil {
		return nil, fmt.Errorf("%w; delete or purge a queue, or make room on the disk", err)
	}
	return done, nil
}

// unchanged reports whether the table is as it was before an update that failed.
func (m *metadata) unchanged() bool {
	again := metadata{table: m.table, rows: map[ID]rowSummary{}}
	return again.verify() == nil && again.generation == m.generation
}

func (m *metadata) update(records []Record) error {
	rows := make([]disk.Row, len(records), len(records)+1)
	changed := make(map[ID]rowSummary, len(records)) // It is zero for a deletion.
	for i, r := range records {
		rows[i], changed[r.ID] = disk.Row{Key: uint64(r.ID), Value: r.Value}, rowSummary{}
		if r.Value != nil {
			hash := hashRow(rows[i])
			changed[r.ID] = rowSummary{hash, rowBytes(r.Value)}
			rows[i].Value = be.AppendUint64(slices.Clip(r.Value), hash)
		}
		if uint64(r.ID) > m.lastID.Load() { // only in a salvage, which gives out no ids meanwhile
			m.lastID.Store(uint64(r.ID))
		}
	}
	digest := m.digest
	for id, row := range changed {
		digest += row.hash - m.rows[id].hash
	}
	header := preamble(metadataMagic)
	for _, field := range []uint64{m.generation + 1, m.lastID.Load(), digest} {
		header = be.AppendUint64(header, field)
	}
	if err := m.table.Update(append(rows, disk.Row{Key: headerRow, Value: seal(header)})); err != nil {
		return err
	}
	m.generation, m.digest = m.generation+1, digest
	for id, row := range changed {
		m.bytes += row.size - m.rows[id].size
		if row == (rowSummary{}) {
			delete(m.rows, id)
		} else {
			m.rows[id] = row
		}
	}
	return nil
}
