package address

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func exchange(name, key string) Address { return Address{Kind: Exchange, Exchange: name, Key: key} }

func TestAddresses(t *testing.T) {
	var refused Address
	bySubject := func(name string) Address { return Address{Kind: Exchange, Exchange: name, KeyFromSubject: true} }
	declared := func(name string) Address { return Address{Kind: Queue, Queue: name, Key: name, Declare: true} }
	for _, c := range []struct {
		text               string
		target, source, to Address
	}{
		{"/exchanges/x/k", exchange("x", "k"), refused, exchange("x", "k")},
		{"/exchanges/x", exchange("x", ""), refused, exchange("x", "")},
		{"/exchanges/x/", exchange("x", ""), refused, exchange("x", "")},
		{"/exchanges/a%2fb/c+d%20*", exchange("a/b", "c+d *"), refused, exchange("a/b", "c+d *")},
		{"/queues/caf%C3%A9", queue("café"), queue("café"), queue("café")},
		{"/exchange/x/a%2Fb%20", exchange("x", "a/b%20"), exchange("x", "a/b%20"), refused},
		{"/exchange/x", bySubject("x"), exchange("x", ""), refused},
		{"/exchange/amq.default/q", exchange("", "q"), refused, refused},
		{"/topic/a.#", exchange("amq.topic", "a.#"), exchange("amq.topic", "a.#"), refused},
		{"/amq/queue/my q", queue("my q"), queue("my q"), refused},
		{"/queue/q", declared("q"), declared("q"), refused},
		{"a/b", declared("a/b"), declared("a/b"), refused},
		{"/queue", bySubject(""), refused, refused},
	} {
		check := func(role string, parse func(string) (Address, error), want Address) {
			if got, err := parse(c.text); got != want || (err != nil) != (want == refused) {
				t.Errorf("%s as %s = %+v, %v; want %+v", c.text, role, got, err, want)
			}
		}
		check("target", ParseTarget, c.target)
		check("source", ParseSource, c.source)
		check("to", ParseTo, c.to)
	}
}

func TestMalformedAddressesNameTheirFault(t *testing.T) {
	long := strings.Repeat("k", 256)
	for text, want := range map[string]string{
		"":                         "queue name is empty",
		"/queues/":                 "queue name is empty",
		"/amq/queue/":              "queue name is empty",
		"/exchanges/":              "default exchange",
		"/exchanges//k":            "default exchange",
		"/exchanges/amq.default/k": "default exchange",
		"/exchanges/x/a/b":         "%2F",
		"/exchanges/x/#":           "%23",
		"/queues/a b":              "%20",
		"/queues/é":                "%C3",
		"/queues/a%2":              "escape",
		"/exchanges/%zz":           "escape",
		"/queues/" + long:          "limit of 255",
		"/exchanges/x/" + long:     "limit of 255",
		"/exchange/" + long:        "limit of 255",
		"/exchange/x/a/b":          "want /exchanges/X/K",
		"/elsewhere":               "want /exchanges/X/K",
	} {
		if a, err := ParseTarget(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("ParseTarget(%q) = %+v, %v; want an error with %q", text, a, err, want)
		}
	}
}

func TestEscapeSparesOnlyUnreservedBytes(t *testing.T) {
	if got, want := Escape("aZ9-._~ +/*é"), "aZ9-._~%20%2B%2F%2A%C3%A9"; got != want {
		t.Errorf("Escape = %q, want %q", got, want)
	}
}

func TestAnyNameSurvivesItsAddress(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := string(rapid.SliceOfN(rapid.Byte(), 1, 255).Draw(t, "name"))
		key := string(rapid.SliceOfN(rapid.Byte(), 0, 255).Draw(t, "key"))
		if got, err := ParseSource(ForQueue(name)); got != queue(name) {
			t.Fatalf("got %+v, %v", got, err)
		}
		if got, err := ParseTo(ForExchange(name, key)); got != exchange(name, key) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func TestParseToDoesNotAllocate(t *testing.T) {
	if n := testing.AllocsPerRun(100, func() { _, _ = ParseTo("/exchanges/orders/eu.new") }); n != 0 {
		t.Errorf("ParseTo allocates %v times", n)
	}
}

func FuzzAddress(f *testing.F) {
	for _, text := range []string{"/exchanges/x/k%20", "/queues/q", "/amq/queue/q", "/exchange/x", "/topic/k", "/queue", "q"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, parse := range []func(string) (Address, error){ParseTarget, ParseSource, ParseTo} {
			a, err := parse(text)
			if (err == nil) != (a.Kind != 0) || len(a.Exchange) > maxPartBytes || len(a.Key) > maxPartBytes {
				t.Fatalf("got %+v, %v", a, err)
			}
		}
	})
}
