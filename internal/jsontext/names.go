// Package jsontext has what the API and the definitions need beyond encoding/json: names
// that are not UTF-8, and a look at a text before memory is spent on decoding it.
package jsontext

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"
)

// AMQP 0-9-1 allows any bytes in a name, and JSON only Unicode. A byte that is not part
// of a UTF-8 character is therefore written as the mark and two hexadecimal digits. The
// mark is a noncharacter, which Unicode sets aside for such uses, so ordinary names stay
// as they are. A mark in a name is written as its three bytes, so no two names look alike.
//
// An unpaired surrogate would need no mark, but many JSON readers turn them all into U+FFFD.
const mark = "\uFDD0"

// Escape returns valid UTF-8 from which Unescape restores name.
func Escape(name string) string {
	if utf8.ValidString(name) && !strings.Contains(name, mark) {
		return name
	}
	var out []byte
	for len(name) > 0 {
		r, size := utf8.DecodeRuneInString(name)
		stray := r == utf8.RuneError && size == 1
		if stray || name[:size] == mark {
			for _, b := range []byte(name[:size]) {
				out = fmt.Appendf(out, "%s%02X", mark, b)
			}
		} else {
			out = append(out, name[:size]...)
		}
		name = name[size:]
	}
	return string(out)
}

// Unescape is the inverse of Escape. It keeps a mark that no byte beyond ASCII follows.
func Unescape(text string) string {
	if !strings.Contains(text, mark) {
		return text
	}
	var out []byte
	for {
		before, after, found := strings.Cut(text, mark)
		out = append(out, before...)
		if !found {
			return string(out)
		}
		b, err := strconv.ParseUint(after[:min(2, len(after))], 16, 8)
		if err != nil || b < utf8.RuneSelf {
			out, text = append(out, mark...), after
		} else {
			out, text = append(out, byte(b)), after[2:]
		}
	}
}

// Marshal encodes value with its strings escaped, those in keys too. It does not change
// value. A type with its own MarshalJSON has to escape for itself. A field that is no
// name, such as a payload or a password, is left alone if it has the tag jsontext:"verbatim".
func Marshal[T any](value T, encode func(T) ([]byte, error)) ([]byte, error) {
	text, err := encode(value)
	replaced := bytes.Contains(text, []byte(`\ufffd`)) // This is what becomes of a stray byte.
	if err != nil || (!replaced && !bytes.Contains(text, []byte(mark))) {
		return text, err
	}
	rewrite(reflect.ValueOf(&value).Elem(), Escape)
	return encode(value)
}

// MarshalReadable is Marshal for people. It leaves "<" and "&" alone and ends the line.
func MarshalReadable[T any](value T, indent string) ([]byte, error) {
	return Marshal(value, func(value T) ([]byte, error) {
		var out bytes.Buffer
		encoder := json.NewEncoder(&out)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", indent)
		err := encoder.Encode(value)
		return out.Bytes(), err
	})
}

// UnescapeDecoded unescapes the strings that were decoded from text into the value that
// pointer points to. It passes over the same types and fields as Marshal.
func UnescapeDecoded(text []byte, pointer any) {
	if mayHaveMark(text) {
		rewrite(reflect.ValueOf(pointer).Elem(), Unescape)
	}
}

func mayHaveMark(text []byte) bool {
	return bytes.Contains(text, []byte(mark)) || bytes.Contains(text, []byte(`\uf`)) || bytes.Contains(text, []byte(`\uF`))
}

// rewrite changes the strings in v. It copies whatever v points to before it changes
// that, since others may share it.
func rewrite(v reflect.Value, change func(string) string) {
	t := v.Type()
	if t.Implements(reflect.TypeFor[json.Marshaler]()) {
		return
	}
	if v.Kind() == reflect.Struct { // An embedded one is not settable, but its fields are.
		for i := range v.NumField() {
			if t.Field(i).Tag.Get("jsontext") != "verbatim" {
				rewrite(v.Field(i), change)
			}
		}
		return
	}
	if !v.CanSet() || v.IsZero() {
		return
	}
	switch v.Kind() {
	case reflect.String:
		v.SetString(change(v.String()))
	case reflect.Interface:
		v.Set(rewritten(v.Elem(), change))
	case reflect.Pointer:
		v.Set(rewritten(v.Elem(), change).Addr())
	case reflect.Slice:
		list := reflect.MakeSlice(t, v.Len(), v.Len())
		reflect.Copy(list, v)
		for i := range list.Len() {
			rewrite(list.Index(i), change)
		}
		v.Set(list)
	case reflect.Map:
		members := reflect.MakeMapWithSize(t, v.Len())
		for key, member := range v.Seq2() {
			members.SetMapIndex(rewritten(key, change), rewritten(member, change))
		}
		v.Set(members)
	}
}

func rewritten(v reflect.Value, change func(string) string) reflect.Value {
	copied := reflect.New(v.Type()).Elem()
	copied.Set(v)
	rewrite(copied, change)
	return copied
}
