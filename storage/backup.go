package storage

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"regexp"
	"time"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// A backup is a tar archive of a data directory, as a power cut at one moment would
// have left it with all of the journal synced. The checkpoint comes last, so that an
// archive which was cut short cannot pass for whole.

// Backup writes one while the store goes on. It has all that was appended before the
// call. Until it returns, no space is freed.
func (s *Store) Backup(w io.Writer) error {
	checkpoint, err := s.pin()
	if err != nil {
		return err
	}
	defer s.maintenance.pins.Add(-1)
	metadata, end, err := s.snapshotMetadata()
	if err != nil {
		return err
	}
	present, _, err := s.journal.segments.list()
	if err != nil {
		return err
	}
	archive := tar.NewWriter(w)
	for _, id := range present {
		if id <= end.segment() {
			if err := s.archiveSegment(archive, id, end); err != nil {
				return err
			}
		}
	}
	if err := archiveFile(archive, metadataFile, bytes.NewReader(metadata), int64(len(metadata))); err != nil {
		return err
	}
	if err := archiveFile(archive, checkpointFile, bytes.NewReader(checkpoint), int64(len(checkpoint))); err != nil {
		return err
	}
	return archive.Close()
}

// pin returns the present checkpoint, and keeps the segments as it needs them.
func (s *Store) pin() ([]byte, error) {
	s.maintenance.mu.Lock()
	defer s.maintenance.mu.Unlock()
	checkpoint, err := readFile(s.fs, s.path(checkpointFile))
	if err == nil {
		s.maintenance.pins.Add(1)
	}
	return checkpoint, err
}

// snapshotMetadata also returns a place up to which the journal goes with it.
func (s *Store) snapshotMetadata() ([]byte, Position, error) {
	s.metadata.mu.Lock()
	defer s.metadata.mu.Unlock()
	var table bytes.Buffer
	if _, err := s.metadata.table.WriteTo(&table); err != nil {
		return nil, 0, err
	}
	end, err := s.journal.sync()
	return table.Bytes(), end, err
}

func (s *Store) archiveSegment(archive *tar.Writer, id segmentID, end Position) error {
	file := s.journal.segments.path(id)
	f, err := s.fs.Open(file)
	if err != nil {
		return err
	}
	size, err := f.Size()
	if id == end.segment() {
		size = int64(end.offset())
	}
	if err == nil {
		err = archiveFile(archive, path.Join(journalDir, filepath.Base(file)), io.NewSectionReader(f, 0, size), size)
	}
	return errors.Join(err, f.Close())
}

func archiveFile(archive *tar.Writer, name string, content io.Reader, size int64) error {
	if err := archive.WriteHeader(&tar.Header{Name: name, Size: size, Mode: 0o600, ModTime: time.Now()}); err != nil {
		return err
	}
	_, err := io.CopyN(archive, content, size)
	return err
}

var archivedName = regexp.MustCompile(`^(journal/[0-9]{10}\.seg|metadata\.db|checkpoint)$`)

// Restore unpacks a backup into a directory that is empty or does not exist.
func Restore(r io.Reader, dir string) error {
	fs := disk.OS{}
	if names, err := fs.List(dir); err == nil && len(names) > 0 {
		return fmt.Errorf("%s is not empty: restore into a new directory", dir)
	}
	if err := fs.MkdirAll(filepath.Join(dir, journalDir)); err != nil {
		return err
	}
	archive := tar.NewReader(r)
	for name := ""; name != checkpointFile; {
		header, err := archive.Next()
		if err != nil {
			return fmt.Errorf("the backup is incomplete, or not a backup: %w", noEOF(err))
		}
		if name = header.Name; !archivedName.MatchString(name) || header.Typeflag != tar.TypeReg {
			return fmt.Errorf("this is not a backup: it holds %q", name)
		}
		if err := restoreFile(fs, filepath.Join(dir, filepath.FromSlash(name)), archive); err != nil {
			return fmt.Errorf("cannot restore %s: %w", name, err)
		}
	}
	return errors.Join(fs.SyncDir(filepath.Join(dir, journalDir)), fs.SyncDir(dir), fs.SyncDir(filepath.Dir(filepath.Clean(dir))))
}

func restoreFile(fs disk.FS, path string, content io.Reader) error {
	f, err := fs.Create(path)
	if err != nil {
		return err
	}
	if _, err = io.Copy(io.NewOffsetWriter(f, 0), content); err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}
