package pattern_test

import (
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/internal/pattern"
)

// Each expression gets a look-ahead that changes nothing but the engine.
func TestLookAheadDoesNotChangeWhatTheRestMeans(t *testing.T) {
	texts := []string{"", "a", "Z", "7", "_", "-", "[", "]", " ", "\t", ":", "é", "٣", "a.b", "axb", "a]", "e", "d]", "<", "a b", "aé"}
	expressions := []string{
		`^[a-z-[aeiou]]$`, `^[]a]$`, `^[^]a]$`, `^\d$`, `^\D$`, `^\w+$`, `^\W$`, `^\s$`, `^\S$`, `^[\w-]$`, `^[^\W\d]$`,
		`^\Qa.b\E$`, `a\b`, `a\B`, `^\_$`, `^\<$`, `^[[:digit:][:upper:]_]$`, `^[^[:alpha:]]$`,
	}
	for _, name := range strings.Fields("alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit") {
		expressions = append(expressions, "^[[:"+name+":]]$", "^[[:^"+name+":]]$")
	}
	for _, expr := range expressions {
		plain, err := pattern.Compile(expr)
		if err != nil {
			t.Fatal(err)
		}
		lookingAhead, err := pattern.Compile("(?!never)" + expr)
		if err != nil {
			t.Fatalf("%s: %v", expr, err)
		}
		for _, text := range texts {
			if got, want := lookingAhead.Matches(text), plain.Matches(text); got != want {
				t.Errorf("%s on %q gives %t with a look-ahead and %t without", expr, text, got, want)
			}
		}
	}
}

func TestClassInANegativeLookAheadDenies(t *testing.T) {
	p, err := pattern.Compile(`^(?![[:digit:]]).*`)
	if err != nil || p.Matches("1abc") || !p.Matches("abc") {
		t.Fatalf("error %v", err)
	}
}

func TestWordEdgesAndComplementsDenyWhatPCREDenies(t *testing.T) {
	for _, c := range []struct{ expr, denied, granted string }{
		{`^(?!.*[[:<:]]admin).*`, "my.admin", "badmin"},
		{`^(?!.*admin[[:>:]]).*`, "admin.q", "admins"},
		{`(?i)^(?!x)[\W]$`, "k", "-"},
		{`(?i)^(?!x)[[:^alpha:]]$`, "s", "7"},
		{`(?i)^(?!x)[[:^alpha:]]$`, "i", "é"},
	} {
		p, err := pattern.Compile(c.expr)
		if err != nil || p.Matches(c.denied) || !p.Matches(c.granted) {
			t.Errorf("%s must deny %q and grant %q; error %v", c.expr, c.denied, c.granted, err)
		}
	}
}

func TestMistakenClassesAreRefused(t *testing.T) {
	for expr, cause := range map[string]string{
		`^(?![[:digt:]]).*`: "unknown class [:digt:]",
		`^(?![:digit:]).*`:  "write [[:digit:]]",
	} {
		if _, err := pattern.Compile(expr); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", expr, err, cause)
		}
	}
}
