package message

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

func TestExpiryTimeSurvivesStorageButNotDeath(t *testing.T) {
	expiring := func(at any) []any { return []any{"id", nil, "to", nil, nil, nil, nil, nil, at, time.UnixMilli(7)} }
	for _, c := range []struct {
		properties []any
		want       int64
	}{
		{[]any{}, 0},
		{[]any{"id"}, 0},
		{expiring(nil), 0},
		{expiring(time.UnixMilli(0)), 0},
		{expiring(time.UnixMilli(-5)), 0},
		{expiring(time.UnixMilli(1234)), 1234},
		{expiring(time.UnixMilli(math.MaxInt64)), math.MaxInt64},
	} {
		scanned := mustScan(t, slices.Concat(encodeSection(wire10.DescProperties, c.properties), dataSection))
		wantEqual(t, "as scanned", scanned.ExpiryMillis(), c.want)

		var decoded Message
		if err := decoded.DecodeStored(scanned.AppendStored(nil)); err != nil {
			t.Fatal(err)
		}
		wantEqual(t, "as stored", decoded.ExpiryMillis(), c.want)

		decoded.Die("q", Rejected, time.Now(), Attempts{})
		wantEqual(t, "as a dead letter", decoded.ExpiryMillis(), int64(0))
		wantEqual(t, "bare message", decoded.Body, scanned.Body)
	}
}
