package crash

import (
	"strings"
	"testing"
)

func TestFlippedBitInALargeMessageIsReportedAndNeverDelivered(t *testing.T) {
	t.Parallel()
	const victim = "the end of a large message"
	bodies := []string{"before", strings.Repeat("x", 1<<20) + victim, "after"}
	n, segment := flipBitMidJournal(t, (*node).terminate, bodies, victim)
	n.start().AwaitQueue("ledger", "before", "after")
	n.terminate()
	segment.wantReportedIn(n.process.log.String())
}
