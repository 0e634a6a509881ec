package storage

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sort"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// A segment file is a header and then records, each at the offset of its
// position. The header is:
//
//	preamble | segment(4) | salt(8) | table offset(4) | crc32c(4)
//
// A rewritten segment holds only the records that were live, and ends in a
// sealed table of runs, offset(4) | file offset(4) | length(4), that says where
// they went. Otherwise the table offset is zero.
const (
	segmentHeaderBytes = preambleBytes + 20
	segmentSuffix      = ".seg"
	runBytes           = 12

	maxOpenSegments = 64
	filePatience    = time.Minute
)

// A run is consecutive records.
type run struct{ offset, fileOffset, length uint32 }

// segments are the journal's files. It keeps some open for reading.
type segments struct {
	fs   disk.FS
	dir  string
	salt salt // set once, during recovery

	mu   sync.Mutex
	open map[segmentID]*segment // nil once the journal is closed
}

type segment struct {
	file  disk.File
	runs  []run // nil unless it was rewritten
	users int   // guarded by segments.mu; being in segments.open counts as one
}

func (s *segments) path(id segmentID) string {
	return filepath.Join(s.dir, fmt.Sprintf("%010d%s", id, segmentSuffix))
}

func (s *segments) damage(p Position, cause string) error {
	return &DamageError{s.path(p.segment()), int64(p.offset()), cause}
}

// list returns the segments in order, and the drafts that a crash left behind.
func (s *segments) list() (ids []segmentID, drafts []string, err error) {
	names, err := s.fs.List(s.dir)
	for _, name := range names {
		if strings.HasSuffix(name, segmentSuffix+draftSuffix) {
			drafts = append(drafts, filepath.Join(s.dir, name))
		} else if number, ok := strings.CutSuffix(name, segmentSuffix); ok {
			if id, err := strconv.ParseUint(number, 10, 32); err == nil {
				ids = append(ids, segmentID(id))
			}
		}
	}
	return ids, drafts, err
}

func (s *segments) header(id segmentID, tableOffset uint32) []byte {
	h := be.AppendUint32(preamble(segmentMagic), uint32(id))
	return seal(be.AppendUint32(be.AppendUint64(h, uint64(s.salt)), tableOffset))
}

// create makes an empty segment that is sure to be there after a crash.
func (s *segments) create(id segmentID) (disk.File, error) {
	f, err := s.fs.Create(s.path(id))
	if err != nil {
		return nil, err
	}
	if _, err = f.WriteAt(s.header(id, 0), 0); err == nil {
		if err = f.Sync(); err == nil {
			err = s.fs.SyncDir(s.dir)
		}
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// acquire opens a segment; the caller must release it. It waits out a lack of file
// descriptors, which is no reason to give up on a message.
func (s *segments) acquire(id segmentID) (*segment, error) {
	for deadline := time.Now().Add(filePatience); ; time.Sleep(stallRetry) {
		seg, err := s.tryAcquire(id)
		if !disk.IsOutOfFiles(err) || time.Now().After(deadline) {
			return seg, err
		}
		s.forgetAll()
	}
}

func (s *segments) tryAcquire(id segmentID) (*segment, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		return nil, errClosed
	}
	if seg := s.open[id]; seg != nil {
		seg.users++
		return seg, nil
	}
	for other := range s.open {
		if len(s.open) < maxOpenSegments {
			break
		}
		s.forget(other)
	}
	f, err := s.fs.Open(s.path(id))
	if err != nil {
		return nil, err
	}
	runs, err := s.readLayout(f, id)
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	s.open[id] = &segment{file: f, runs: runs, users: 2}
	return s.open[id], nil
}

func (s *segments) readLayout(f disk.File, id segmentID) ([]run, error) {
	header := make([]byte, segmentHeaderBytes)
	n, err := f.ReadAt(header, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	fields, err := unsealFile(s.path(id), segmentMagic, header[:n])
	if err != nil {
		return nil, err
	}
	if n < segmentHeaderBytes || segmentID(be.Uint32(fields)) != id || salt(be.Uint64(fields[4:])) != s.salt {
		return nil, s.damage(position(id, 0), "it is another segment, or from another data directory")
	}
	tableOffset := be.Uint32(fields[12:])
	if tableOffset == 0 {
		return nil, nil
	}
	sealed, err := readRest(f, int64(tableOffset))
	if err != nil {
		return nil, err
	}
	table, ok := unseal(sealed)
	if !ok {
		return nil, s.damage(position(id, tableOffset), "its table fails its checksum")
	}
	runs := make([]run, len(table)/runBytes)
	for i := range runs {
		b := table[i*runBytes:]
		runs[i] = run{be.Uint32(b), be.Uint32(b[4:]), be.Uint32(b[8:])}
	}
	return runs, nil
}

func readFile(fs disk.FS, path string) ([]byte, error) {
	f, err := fs.Open(path)
	if err != nil {
		return nil, err
	}
	content, err := readRest(f, 0)
	return content, errors.Join(err, f.Close())
}

// readRest reads from an offset to the end of a file.
func readRest(f disk.File, offset int64) ([]byte, error) {
	size, err := f.Size()
	if err != nil || size <= offset {
		return nil, err
	}
	b := make([]byte, size-offset)
	_, err = f.ReadAt(b, offset)
	return b, err
}

func (s *segments) release(seg *segment) {
	s.mu.Lock()
	defer s.mu.Unlock()
	seg.drop()
}

func (seg *segment) drop() {
	if seg.users--; seg.users == 0 {
		_ = seg.file.Close() // it was only read
	}
}

// forget needs s.mu.
func (s *segments) forget(id segmentID) {
	if seg := s.open[id]; seg != nil {
		delete(s.open, id)
		seg.drop()
	}
}

// replace puts a segment's draft in its place. Readers of the old file finish
// with it.
func (s *segments) replace(id segmentID) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forget(id)
	return s.fs.Rename(s.path(id)+draftSuffix, s.path(id))
}

func (s *segments) remove(id segmentID) error {
	s.mu.Lock()
	s.forget(id)
	s.mu.Unlock()
	return s.fs.Remove(s.path(id))
}

func (s *segments) close() {
	s.mu.Lock()
	open := s.open
	s.open = nil
	s.mu.Unlock()
	for _, seg := range open {
		s.release(seg)
	}
}

func (s *segments) forgetAll() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id := range s.open {
		s.forget(id)
	}
}

// readAt fills dst from p on. Where a rewrite left out dead records, or the file
// is cut short, dst is left as it was, and the records' checks will tell.
func (s *segments) readAt(dst []byte, p Position) error {
	seg, err := s.acquire(p.segment())
	if err != nil {
		return err
	}
	defer s.release(seg)
	from, to := p.offset(), p.offset()+uint32(len(dst))
	runs := seg.runs
	if runs == nil {
		runs = []run{{from, from, to - from}}
	}
	first := sort.Search(len(runs), func(i int) bool { return runs[i].offset+runs[i].length > from })
	for _, r := range runs[first:] {
		if r.offset >= to {
			break
		}
		start, end := max(from, r.offset), min(to, r.offset+r.length)
		_, err := seg.file.ReadAt(dst[start-from:end-from], int64(r.fileOffset+start-r.offset))
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}

// runsFrom returns what there is to scan, from an offset on if the segment has
// not been rewritten.
func (seg *segment) runsFrom(offset uint32) ([]run, error) {
	if seg.runs != nil {
		return seg.runs, nil
	}
	size, err := seg.file.Size()
	return []run{{offset, offset, uint32(max(0, size-int64(offset)))}}, err
}
