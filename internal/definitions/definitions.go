// Package definitions reads and writes RabbitMQ's definitions format: a JSON object
// that lists users, virtual hosts, policies, exchanges, queues and bindings.
package definitions

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"maps"
	"os"
	"slices"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/textfile"
)

// MaxBytes is the size of the largest definitions that are read.
const MaxBytes = 256 << 20

// A File is a definitions file whose form has been checked. Whether its types,
// arguments and bindings make sense is for the broker to say.
type File struct {
	Definitions broker.Definitions
	// Warnings name what the file holds and Definitions leaves out, and likely mistakes.
	Warnings []string
}

// ReadFile reads and parses a file. Its errors do not repeat the path.
func ReadFile(path string) (*File, error) {
	data, err := readBounded(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, pathErr.Err
	} else if err != nil {
		return nil, err
	}
	return Parse(data)
}

func readBounded(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // it was only read
	return io.ReadAll(io.LimitReader(f, MaxBytes+1))
}

// Parse is Read for a file that names its own virtual hosts.
func Parse(data []byte) (*File, error) {
	d, warnings, err := Read(data, "")
	if err != nil {
		return nil, err
	}
	return &File{d, warnings}, nil
}

// Read is ReadFor without a broker.
func Read(data []byte, intoVhost string) (d broker.Definitions, warnings []string, err error) {
	return ReadFor(broker.Definitions.Check, data, intoVhost)
}

// ReadFor reads definitions in UTF-8 or UTF-16. Unless intoVhost is empty, everything
// goes to that virtual host, and what belongs to the whole broker is left out. The
// warnings name all that is left out. An error names the line of each mistake, and quotes
// no secret. So that it is complete, it includes what check refuses in the rest of the file.
func ReadFor(check func(broker.Definitions) error, data []byte, intoVhost string) (d broker.Definitions, warnings []string, err error) {
	if len(data) > MaxBytes {
		return d, nil, fmt.Errorf("more than the limit of %d MiB: split the definitions", MaxBytes>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return d, nil, err
	}
	sections, err := readSections(text)
	if err != nil {
		return d, nil, err
	}
	if len(text) > uncheckedBytes {
		if err := checkLarge(text, sections, intoVhost); err != nil {
			return d, nil, err
		}
	}
	p := newParser(text, intoVhost)
	p.hashesAreMD5 = predatesSHA(sections)
	if p.sections(sections) != nil {
		if p.stopped || p.incomplete {
			check = broker.Definitions.Check // Entries may refer to what has not been read.
		}
		p.note(check(p.finish()))
		return d, nil, p.found.Err()
	}
	// Such as the error that a failed export has saved in place of the definitions.
	if len(p.warnings) == 0 && !p.hasKnownSection {
		p.warn(`there is nothing to import: no section such as "queues", "exchanges" or "users"`)
	}
	d = p.finish()
	return d, slices.Sorted(maps.Keys(p.warnings)), nil
}

// checkLarge looks for mistakes in the form of a file, and keeps few entries at a time.
// If there are any, it reads the file again to add those that show in one entry alone.
func checkLarge(text []byte, sections iter.Seq[fragment], intoVhost string) error {
	first := newParser(text, intoVhost)
	first.forgetful = true
	if err := first.sections(sections); err == nil || first.stopped {
		return err
	}
	second := newParser(text, intoVhost)
	second.forgetful, second.checksAlone = true, true
	second.hashesAreMD5 = predatesSHA(sections)
	_ = second.sections(sections) // The last entries have yet to be checked.
	second.forget()
	return second.found.Err()
}

// Load imports the file into the broker: all of it or, with an error that names each
// entry at fault, none of it.
func (f *File) Load(b *broker.Broker, log zerolog.Logger) error {
	if err := b.Import(f.Definitions); err != nil {
		return err
	}
	for _, warning := range f.Warnings {
		log.Warn().Msg("definitions: " + warning)
	}
	var exchanges, queues, bindings int
	for _, v := range f.Definitions.VirtualHosts {
		exchanges += len(v.Exchanges)
		queues += len(v.Queues)
		bindings += len(v.Bindings)
	}
	log.Info().Int("users", len(f.Definitions.Users)).Int("vhosts", len(f.Definitions.VirtualHosts)).
		Int("exchanges", exchanges).Int("queues", queues).Int("bindings", bindings).Msg("definitions loaded")
	return nil
}
