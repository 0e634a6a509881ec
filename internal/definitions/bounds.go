package definitions

import (
	"fmt"
	"strings"

	"github.com/carbonmq/carbonmq/internal/jsontext"
)

// Reading takes memory in proportion to what a file defines, not to how it is written.
// The text is never decoded whole, but entry by entry, and each entry is counted first.
// A large file is read twice, the first time without keeping anything, so that a mistake
// at its end costs no more than one at its start.
const (
	// uncheckedBytes is the size up to which a file is read only once.
	uncheckedBytes = 1 << 20
	// forgetEvery is how many entries the first reading keeps at a time.
	forgetEvery = 1000
	// maxWarnings bounds the warnings, of which each unknown field can cause one.
	maxWarnings = 1000
	// maxTags bounds the tags in one string, which the count of JSON values does not see.
	maxTags = 1000

	// All entries together may decode to spareDecodedBytes, and decodedPerByte for each
	// byte of the file. Exports take a third of that, and [{},{},...] three times as much.
	spareDecodedBytes, decodedPerByte = 32 << 20, 10
	// These are estimates of what decoded values take.
	valueBytes, emptyObjectBytes, objectBytes = 32, 48, 340
)

// admit counts an entry before it is decoded.
func (p *parser) admit(item fragment) error {
	census := jsontext.Count(item.json)
	if census.Values > jsontext.MaxValues {
		return fmt.Errorf("it has more than the limit of %d JSON values", jsontext.MaxValues)
	}
	innerObjects := max(census.Objects-1, 0) // The entry itself is not kept as an object.
	p.decodedBytes += int64(valueBytes*census.Values + emptyObjectBytes*census.Empty + objectBytes*innerObjects)
	limit := spareDecodedBytes + decodedPerByte*int64(len(p.text))
	if p.decodedBytes > limit {
		return fmt.Errorf("the values up to here would take more than the limit of %d MiB for a file of this size: split the definitions", limit>>20)
	}
	return nil
}

// SplitTags reads tags that are written as one string with commas.
func SplitTags(joined string) ([]string, error) {
	if strings.Count(joined, ",") >= maxTags {
		return nil, fmt.Errorf("one string holds more than the limit of %d tags", maxTags)
	}
	return strings.Split(joined, ","), nil
}
