package jsontext

import (
	"bytes"
	"iter"
)

// MaxValues bounds the values that are decoded at once. Two bytes of text make a value,
// and a decoded one takes up to hundreds, so a limit on the text is not enough. It is
// more than the largest arguments or a frame full of headers can hold.
const MaxValues = 1 << 17

// A Census counts what a text holds. It needs no valid text, and may count a few too many.
type Census struct {
	Values  int
	Objects int // Those that have members.
	Empty   int // The objects that have none.
}

// Count allocates nothing.
func Count(text []byte) Census {
	c := Census{Values: 1}
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			i = closingQuote(text, i)
		case ',', '[':
			c.Values++
		case '{':
			if bytes.HasPrefix(trimLeft(text[i+1:]), []byte("}")) {
				c.Empty++
			} else {
				c.Objects++
				c.Values++
			}
		}
	}
	return c
}

// A Part is a member of an object, or an element of a list.
type Part struct {
	Key    []byte // With its quotes; nil in a list.
	Value  []byte
	Offset int // Of Value, in the text that it is part of.
}

// Parts yields the parts of a valid object or list, which share its memory.
func Parts(text []byte) iter.Seq[Part] {
	return func(yield func(Part) bool) {
		rest := trimLeft(text)
		isObject := rest[0] == '{'
		for rest[0] != '}' && rest[0] != ']' {
			rest = trimLeft(rest[1:]) // Past the opening bracket, or a comma.
			if rest[0] == '}' || rest[0] == ']' {
				return
			}
			var part Part
			if isObject {
				part.Key = rest[:closingQuote(rest, 0)+1]
				rest = trimLeft(trimLeft(rest[len(part.Key):])[1:])
			}
			part.Value, part.Offset = rest[:valueLength(rest)], len(text)-len(rest)
			if !yield(part) {
				return
			}
			rest = trimLeft(rest[len(part.Value):])
		}
	}
}

// valueLength measures the value that a valid rest of an object or list starts with.
func valueLength(text []byte) int {
	if text[0] != '"' && text[0] != '{' && text[0] != '[' {
		return bytes.IndexAny(text, ",]}"+blanks)
	}
	depth := 0
	for i := 0; ; i++ {
		switch text[i] {
		case '"':
			i = closingQuote(text, i)
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		if depth == 0 {
			return i + 1
		}
	}
}

// closingQuote returns an offset beyond the text if the string does not end.
func closingQuote(text []byte, opening int) int {
	i := opening + 1
	for i < len(text) && text[i] != '"' {
		if text[i] == '\\' {
			i++
		}
		i++
	}
	return i
}

const blanks = " \t\r\n"

func trimLeft(text []byte) []byte { return bytes.TrimLeft(text, blanks) }
