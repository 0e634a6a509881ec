// Package definitions reads RabbitMQ's definitions format: a JSON object that
// lists virtual hosts, exchanges, queues and bindings, among other things.
package definitions

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/textfile"
)

const maxBytes = 256 << 20

// A File is a definitions file whose form has been checked. Whether its types,
// arguments and bindings make sense is for the broker to say.
type File struct {
	Definitions broker.Definitions
	// Warnings name what the file holds and Definitions leaves out.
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
	return io.ReadAll(io.LimitReader(f, maxBytes+1))
}

// Parse reads definitions in UTF-8 or UTF-16. An error names the line.
func Parse(data []byte) (*File, error) {
	if len(data) > maxBytes {
		return nil, fmt.Errorf("more than the limit of %d MiB: split the definitions", maxBytes>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	sections, err := readSections(text)
	if err != nil {
		return nil, err
	}
	p := newParser(text)
	for _, s := range sections {
		if err := p.section(s); err != nil {
			return nil, err
		}
	}
	return p.finish(), nil
}

// Load adds to the broker whatever it does not have yet: all of that or, with
// an error that names the entry, none of it.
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
	log.Info().Int("exchanges", exchanges).Int("queues", queues).Int("bindings", bindings).Msg("definitions loaded")
	return nil
}
