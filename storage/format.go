package storage

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// The files of a data directory.
const (
	lockFile       = "lock"
	metadataFile   = "metadata.db"
	checkpointFile = "checkpoint"
	reserveFile    = "reserve"
	journalDir     = "journal"
	draftSuffix    = ".tmp"
)

// Every file, and the metadata's header row, begins with its magic number and
// the version: magic(4) | version(4). Fixed-width numbers are big-endian.
const (
	formatVersion = 1
	preambleBytes = 8

	metadataMagic   = "CMQM"
	checkpointMagic = "CMQC"
	segmentMagic    = "CMQJ"
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

var errNewerFormat = errors.New("use a newer release")

func checksum(b []byte) uint32 { return crc32.Checksum(b, castagnoli) }

func preamble(magic string) []byte { return be.AppendUint32([]byte(magic), formatVersion) }

// seal appends the checksum of all of b.
func seal(b []byte) []byte { return be.AppendUint32(b, checksum(b)) }

// unseal is the inverse of seal.
func unseal(b []byte) (content []byte, ok bool) {
	if len(b) < crc32.Size {
		return nil, false
	}
	content = b[:len(b)-crc32.Size]
	return content, checksum(content) == be.Uint32(b[len(content):])
}

// unsealFile checks a sealed block that begins with a preamble, and returns
// what lies between the two.
func unsealFile(path, magic string, b []byte) ([]byte, error) {
	if len(b) < preambleBytes+crc32.Size || string(b[:len(magic)]) != magic {
		return nil, &DamageError{path, 0, "it does not begin with " + magic}
	}
	// Versions count up from one, so a large number is damage.
	if version := be.Uint32(b[len(magic):]); version > formatVersion && version < 256 {
		return nil, fmt.Errorf("%s has format version %d, and this release reads up to %d: %w", path, version, formatVersion, errNewerFormat)
	}
	content, ok := unseal(b)
	if !ok {
		return nil, &DamageError{path, 0, "wrong checksum"}
	}
	return content[preambleBytes:], nil
}

// A DamageError says that data which had been synced is no longer right.
type DamageError struct {
	Path   string
	Offset int64
	Cause  string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %s", e.Path, e.Offset, e.Cause)
}
