// Package textfile reads text in the encodings that editors and shells save.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = "\uFEFF"

// Decode returns data as UTF-8 with no byte-order mark. It reads UTF-8 and
// UTF-16 of either byte order, with or without a mark, and leaves line endings
// alone. A legacy code page cannot be told from another, so it is an error that
// names the line. The result may share memory with data.
func Decode(data []byte) ([]byte, error) {
	if isUTF32(data) {
		return nil, errors.New("the text is UTF-32: save it as UTF-8")
	}
	var err error
	if order := utf16Order(data); order != nil {
		data, err = fromUTF16(data, order)
	} else {
		err = checkUTF8(data)
	}
	if err != nil {
		return nil, err
	}
	// Tools that add a mark do not always look for one first.
	return bytes.TrimLeft(data, byteOrderMark), nil
}

func isUTF32(data []byte) bool {
	return bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff"))
}

// utf16Order returns nil for text that is not UTF-16. Without a mark, it relies
// on the first character being ASCII, as it is in JSON and TOML.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	default:
		return nil
	}
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	out := make([]byte, 0, len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				break
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data[2:]))); r == utf8.RuneError {
				break
			}
			data = data[2:]
		}
		out = utf8.AppendRune(out, r)
	}
	if len(data) > 0 {
		return nil, fmt.Errorf("line %d: half of a UTF-16 character: the text is damaged or cut short", Line(out, len(out)))
	}
	return out, nil
}

func checkUTF8(data []byte) error {
	for offset := 0; offset < len(data); {
		r, size := utf8.DecodeRune(data[offset:])
		if r == utf8.RuneError && size == 1 {
			return fmt.Errorf("line %d: byte 0x%02X is not valid UTF-8: save the text as UTF-8", Line(data, offset), data[offset])
		}
		offset += size
	}
	return nil
}

// Line returns the number, counted from 1, of the line that holds the byte at
// offset. Lines end in LF, CRLF or CR.
func Line(text []byte, offset int) int {
	line := 1
	for i, c := range text[:min(max(offset, 0), len(text))] {
		if c == '\n' || c == '\r' && !bytes.HasPrefix(text[i+1:], []byte("\n")) {
			line++
		}
	}
	return line
}
