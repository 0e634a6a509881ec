package textfile

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func inUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	for _, text := range []string{"", "a", "name = \"Zürich 📦 \uFFFD\"\r\n"} {
		for name, data := range map[string]string{
			"UTF-8":            text,
			"UTF-8, marked":    byteOrderMark + text,
			"UTF-8, two marks": byteOrderMark + byteOrderMark + text,
			"UTF-16LE":         inUTF16(binary.LittleEndian, text),
			"UTF-16LE, marked": inUTF16(binary.LittleEndian, byteOrderMark+text),
			"UTF-16BE":         inUTF16(binary.BigEndian, text),
			"UTF-16BE, marked": inUTF16(binary.BigEndian, byteOrderMark+text),
		} {
			if got, err := Decode([]byte(data)); err != nil || string(got) != text {
				t.Errorf("%s: got %q, %v; want %q", name, got, err, text)
			}
		}
	}
}

func TestUnreadableTextIsExplained(t *testing.T) {
	twoLines := inUTF16(binary.LittleEndian, "a\nb")
	for data, want := range map[string]string{
		"a\nb\nZ\xfcrich":               "line 3: byte 0xFC",
		"a\r\nb\r\nZ\xfcrich":           "line 3: byte 0xFC",
		"a\rb\rZ\xfcrich":               "line 3: byte 0xFC",
		twoLines + "c":                  "line 2: half of a UTF-16 character",
		twoLines + "\x3d\xd8":           "line 2: half of a UTF-16 character",
		twoLines + "\x3d\xd8c\x00":      "line 2: half of a UTF-16 character",
		"\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00"))
	f.Add([]byte("\xef\xbb\xbfa"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode(data); err == nil && !utf8.Valid(text) {
			t.Errorf("%q decodes to %q, which is not UTF-8", data, text)
		}
	})
}
