package pattern

import (
	"fmt"
	"regexp"
	"strings"
)

// The backtracking engine reads .NET's dialect. Where that gives PCRE's syntax another
// meaning, a permission would grant what its author meant to deny. So an expression is
// first rewritten into terms on which the two agree. What .NET does not know at all, it
// refuses by itself.

// classRanges are PCRE's named classes, which cover only ASCII, as pairs of first and last.
var classRanges = map[string]string{
	"alnum": "09AZaz", "alpha": "AZaz", "ascii": "\x00\x7f", "blank": "\t\t  ", "cntrl": "\x00\x1f\x7f\x7f",
	"digit": "09", "graph": "!~", "lower": "az", "print": " ~", "punct": "!/:@[`{~", "space": "\t\r  ",
	"upper": "AZ", "word": "09AZ__az", "xdigit": "09AFaf", "vertical": "\n\r",
}

// escapedClasses are the escapes that stand for a class; in upper case, for its complement.
var escapedClasses = map[byte]string{'d': "digit", 'h': "blank", 's': "space", 'v': "vertical", 'w': "word"}

const (
	wordCharacter = `[0-9A-Z_a-z]`
	wordEdge      = `(?:(?<=` + wordCharacter + `)(?!` + wordCharacter + `)|(?<!` + wordCharacter + `)(?=` + wordCharacter + `))`
)

var posixClass = regexp.MustCompile(`^\[:(\^?)([a-zA-Z]+):\]`)

// A translation turns rest into out.
type translation struct {
	rest    string
	out     strings.Builder
	inClass bool
}

func translate(expr string) (string, error) {
	t := translation{rest: expr}
	for t.rest != "" {
		if err := t.step(); err != nil {
			return "", err
		}
	}
	return t.out.String(), nil
}

func (t *translation) step() error {
	switch first := t.rest[0]; {
	case first == '\\' && len(t.rest) > 1:
		t.escape()
	case first == '[' && t.inClass:
		return t.bracketInClass()
	case first == '[':
		return t.openClass()
	default:
		if first == ']' {
			t.inClass = false
		}
		t.replace(1, t.rest[:1])
	}
	return nil
}

// replace writes text in place of that many bytes.
func (t *translation) replace(bytes int, text string) {
	t.out.WriteString(text)
	t.rest = t.rest[bytes:]
}

func (t *translation) openClass() error {
	for edge, next := range map[string]string{"[[:<:]]": "(?=", "[[:>:]]": "(?!"} {
		if strings.HasPrefix(t.rest, edge) {
			t.replace(len(edge), wordEdge+next+wordCharacter+")")
			return nil
		}
	}
	if class := posixClass.FindString(t.rest); class != "" {
		return fmt.Errorf("%s works only within a class: write [%s]", class, class)
	}
	t.inClass = true
	t.replace(1, "[")
	if strings.HasPrefix(t.rest, "^") {
		t.replace(1, "^")
	}
	if strings.HasPrefix(t.rest, "]") { // It is a member here, and does not end the class.
		t.replace(1, `\]`)
	}
	return nil
}

func (t *translation) bracketInClass() error {
	parts := posixClass.FindStringSubmatch(t.rest)
	if parts == nil {
		t.replace(1, `\[`) // .NET would begin a class to subtract.
		return nil
	}
	ranges, known := classRanges[parts[2]]
	if !known || parts[2] == "vertical" {
		return fmt.Errorf("unknown class %s", parts[0])
	}
	t.replace(len(parts[0]), spellRanges(ranges, parts[1] == "^"))
	return nil
}

func (t *translation) escape() {
	const lowerCase = 0x20
	letter := t.rest[1]
	name, isClass := escapedClasses[letter|lowerCase]
	switch {
	case isClass && t.inClass:
		t.replace(2, spellRanges(classRanges[name], letter&lowerCase == 0))
	case isClass && letter&lowerCase == 0:
		t.replace(2, "[^"+spellRanges(classRanges[name], false)+"]")
	case isClass:
		t.replace(2, "["+spellRanges(classRanges[name], false)+"]")
	case letter == 'b' && !t.inClass:
		t.replace(2, wordEdge)
	case letter == 'B' && !t.inClass:
		t.replace(2, "(?!"+wordEdge+")")
	case letter == 'Q':
		quoted, after, _ := strings.Cut(t.rest[2:], `\E`)
		t.replace(len(t.rest)-len(after), strings.ReplaceAll(regexp.QuoteMeta(quoted), "-", `\-`))
	case letter == '_' || letter == '<' || letter == '\'': // .NET refuses the first, and takes the others for references.
		t.replace(2, t.rest[1:2])
	default:
		t.replace(2, t.rest[:2])
	}
}

// spellRanges returns the members of a class, or of its complement, without brackets.
func spellRanges(ranges string, complement bool) string {
	var members strings.Builder
	next := byte(0)
	for ; ranges != ""; ranges = ranges[2:] {
		first, last := ranges[0], ranges[1]
		if !complement {
			fmt.Fprintf(&members, `\x%02x-\x%02x`, first, last)
		} else if first > next {
			fmt.Fprintf(&members, `\x%02x-\x%02x`, next, first-1)
		}
		next = last + 1
	}
	if complement {
		// Three letters beyond ASCII are left out, since ignoring case would turn them into i, s and k.
		fmt.Fprintf(&members, "\\x%02x-\u012f\u0131-\u017e\u0180-\u2129\u212b-\U0010FFFF", next)
	}
	return members.String()
}
