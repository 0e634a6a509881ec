package definitions

import (
	"strings"
	"testing"

	"github.com/rs/zerolog"
)

func TestExchangeThatCannotBeHadIsSkippedWithItsBindings(t *testing.T) {
	for _, fields := range []string{
		`"type": "x-recent-history"`,
		`"type": "x-consistent-hash", "arguments": {"hash-property": "message_id"}`,
		`"type": "x-delayed-message", "arguments": {"x-delayed-type": "x-random"}`,
	} {
		b, c := openBroker(t)
		f := parse(t, `{"bindings": [
		  {"source": "odd", "destination": "odd", "destination_type": "queue"},
		  {"source": "amq.topic", "destination": "odd", "destination_type": "exchange"},
		  {"source": "amq.topic", "destination": "odd", "destination_type": "queue"}
		], "queues": [{"name": "odd"}], "exchanges": [{"name": "odd", `+fields+`}]}`)
		err := f.Load(b, zerolog.Nop())
		if err != nil || len(c.Bindings()) != 1 || len(f.Warnings) != 1 || !strings.Contains(f.Warnings[0], `exchange "odd"`) {
			t.Errorf("%s: got %v, bindings %v and warnings %q", fields, err, c.Bindings(), f.Warnings)
		}
	}
}

func TestWhatActsOtherwiseThanItsAuthorExpectsIsNamed(t *testing.T) {
	policy := func(applyTo, definition string) string {
		return `{"policies": [{"name": "p", "pattern": "", "apply-to": "` + applyTo + `", "definition": {` + definition + `}}]}`
	}
	weight := func(key string) string {
		return `{"exchanges": [{"name": "x", "type": "x-consistent-hash"}],
		  "bindings": [{"source": "x", "destination": "q", "destination_type": "queue", "routing_key": "` + key + `"}]}`
	}
	argument := func(name string) string { return `{"queues": [{"name": "q", "arguments": {"` + name + `": 1}}]}` }
	for _, tc := range []struct{ text, want string }{
		{policy("queues", `"delivery-limit": 3, "message-ttl": 1`), "governs the classic queues"},
		{policy("all", `"queue-mode": "lazy"`), "governs the quorum queues"},
		{policy("queues", `"ha-mode": "all", "message-ttl": 1`), "governs the quorum queues"},
		{policy("quorum_queues", `"delivery-limit": 3`), ""},
		{policy("all", ``), ""},
		{weight("100"), "counts as 20"},
		{weight("heavy"), "not a weight"},
		{weight("20"), ""},
		{argument("x-dead-letter-exhcange"), `"x-dead-letter-exchange"?`},
		{argument("X_Message_TTL"), `"x-message-ttl"?`},
		{argument("x-expire"), `"x-expires"?`},
		{argument("x-max-rate"), ""},
		{argument("x-owner"), ""},
	} {
		got := strings.Join(parse(t, tc.text).Warnings, "\n")
		if !strings.Contains(got, tc.want) || (tc.want == "" && got != "") {
			t.Errorf("%s:\n got %s\nwant %s", tc.text, got, tc.want)
		}
	}
}

func TestUnlistedVirtualHostMustExist(t *testing.T) {
	b, _ := openBroker(t)
	const listing = `{"vhosts": [{"name": "shop"}], "queues": [{"name": "q", "vhost": "other"}]}`
	if err := parse(t, listing).Load(b, zerolog.Nop()); err == nil || !strings.Contains(err.Error(), "vhost 'other'") {
		t.Errorf("got %v", err)
	}
	for _, text := range []string{`{"queues": [{"name": "first", "vhost": "other"}]}`, listing} {
		if err := parse(t, text).Load(b, zerolog.Nop()); err != nil {
			t.Error(err)
		}
	}
}

func TestReportOfMistakesIsBounded(t *testing.T) {
	b, _ := openBroker(t)
	_, malformed := Parse(queuesLike(`{"name":"q%d","durable":7}`, 500, `{}`))
	refused := parse(t, string(queuesLike(`{"name":"q%d","arguments":{"x-expires":0}}`, 500, `{"name":"z"}`))).Load(b, zerolog.Nop())
	for _, err := range []error{malformed, refused} {
		if err == nil || !strings.HasPrefix(err.Error(), "more than 100 mistakes") || strings.Count(err.Error(), "\n") != 100 {
			t.Errorf("got %.200v", err)
		}
	}
}

func TestLargeFileReportsMalformedAndRefusedEntriesTogether(t *testing.T) {
	format := `{"name":"q%d` + strings.Repeat("-", 200) + `"}`
	_, err := Parse(queuesLike(format, 6000, `{"name":"a","arguments":{"x-expires":0}},{"name":7}`))
	if err == nil || !strings.HasPrefix(err.Error(), "2 mistakes") {
		t.Errorf("got %v", err)
	}
}
