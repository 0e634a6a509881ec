//go:build faults

package faults

import (
	"reflect"
	"slices"
	"testing"
	"time"
)

func second(n int) time.Time { return time.Unix(int64(n), 0) }

// soundHistory has four sends, of which the last repeats the third, which was
// not accepted. Each is delivered once.
func soundHistory() (*history, []delivery) {
	h := &history{sends: []*send{
		{"p", "x", 1, 1, second(1), second(2)},
		{"p", "x", 2, 2, second(3), second(4)},
		{"p", "x", 3, 3, second(5), time.Time{}},
		{"p", "x", 3, 4, second(8), second(9)},
		{"other", "elsewhere", 1, 1, second(1), second(2)},
	}}
	var deliveries []delivery
	for _, s := range h.sends[:4] {
		deliveries = append(deliveries, delivery{body: s.body(), connection: "c", at: second(20)})
	}
	return h, deliveries
}

func TestCheckFindsWhatWasDoctored(t *testing.T) {
	type list = []delivery
	h, d := soundHistory()
	marked := func(d delivery) delivery { d.redelivered = true; return d }
	moved := func(d delivery) delivery { d.connection = "another"; return d }
	hasty, cut, astray := d[0], d[1], d[0]
	hasty.at, cut.body, astray.body = second(2), cut.body[:len(cut.body)-1], h.sends[4].body()

	for name, c := range map[string]struct {
		deliveries list
		stored     int // above 0 for a resting queue
		want       tally
	}{
		"nothing":                    {d, 0, tally{resent: 1}},
		"refused send is absent":     {list{d[0], d[1], d[3]}, 0, tally{}},
		"refused send is late":       {list{d[0], d[1], d[3], d[2]}, 0, tally{resent: 1}},
		"marked repeat":              {list{d[0], d[1], marked(d[0]), d[3]}, 0, tally{redelivered: 1}},
		"repeat overtakes the first": {list{marked(d[0]), d[0], d[1], d[3]}, 0, tally{redelivered: 1}},
		"loss":                       {list{d[0], d[3]}, 0, tally{lost: 1}},
		"loss of a resend":           {d[:3], 0, tally{lost: 1}},
		"loss of all":                {nil, 0, tally{lost: 3}},
		"unmarked repeat":            {list{d[0], d[1], moved(d[1]), d[3]}, 0, tally{doubled: 1}},
		"stored twice, marked":       {list{marked(d[0]), marked(d[0]), d[1], d[3]}, 4, tally{doubled: 1, redelivered: 1}},
		"damaged body":               {list{d[0], cut, d[3]}, 0, tally{lost: 1, unexpected: 1}},
		"another exchange's":         {list{d[0], astray, d[1], d[3]}, 0, tally{unexpected: 1}},
		"swap":                       {list{d[1], d[0], d[3]}, 0, tally{misordered: 1}},
		"swap, marked":               {list{d[1], marked(d[0]), d[3]}, 0, tally{}},
		"swap, marked and resting":   {list{d[1], marked(d[0]), d[3]}, 3, tally{misordered: 1}},
		"too soon":                   {list{hasty, d[1], d[3]}, 0, tally{early: 1}},
		"consumers take turns":       {list{d[0], moved(d[1]), d[3]}, 0, tally{handovers: 2}},
	} {
		t.Run(name, func(t *testing.T) {
			h.deliveries, h.stored = map[string]list{"q": c.deliveries}, map[string]int{"q": c.stored}
			got := h.check(queue{name: "q", fedBy: "x", wait: 2 * time.Second, single: c.stored == 0, resting: c.stored > 0})
			want := c.want
			if faults := want.lost + want.doubled + want.unexpected + want.misordered + want.early; len(got.examples) != faults {
				t.Errorf("got the examples %q, want %d", got.examples, faults)
			}
			want.accepted, want.delivered, got.examples = 3, len(c.deliveries), nil
			if !reflect.DeepEqual(got, want) {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
}

func TestCheckCountsWhatCompetingConsumersGetLate(t *testing.T) {
	h, d := soundHistory()
	h.deliveries = map[string][]delivery{"q": {d[3], d[0], d[1]}}
	if got := h.check(queue{name: "q", fedBy: "x"}); got.overtaken != 2 || got.misordered != 0 {
		t.Errorf("got %+v, want 2 overtaken", got)
	}
}

func TestPausesAndAcceptancesAreFoundInTheirPeriod(t *testing.T) {
	h, _ := soundHistory()
	pauses := []time.Duration{h.longestPause("p", second(0), second(8)), h.longestPause("p", second(8), second(9))}
	if want := []time.Duration{2 * time.Second, 5 * time.Second}; !slices.Equal(pauses, want) {
		t.Errorf("got pauses of %v, want %v", pauses, want)
	}
	if got := h.acceptedWithin("p", second(2), second(8)); got != 1 {
		t.Errorf("got %d acceptances, want 1", got)
	}
}
