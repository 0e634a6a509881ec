package listenertest

import (
	"testing"

	"github.com/carbonmq/carbonmq/internal/budget"
)

// FillIntake takes all the room for transactions and arriving messages, and the turn,
// as a connection that then falls silent would.
func FillIntake(t testing.TB, account *budget.Account) (free func()) {
	t.Helper()
	share := account.Intake.NewShare(ignoreWakes{}, func(error) {})
	if wait, err := share.Grow(1<<50, budget.Transactions); wait || err != nil {
		t.Fatalf("wait %v, error %v", wait, err)
	}
	return func() { share.Shrink(0) }
}
