package budget

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const mib = 1 << 20

// A publisher is a connection with a share.
type publisher struct {
	Share
	t        *testing.T
	growsFor Work
	woken    bool
	stopped  error
}

func (p *publisher) Wake() { p.woken = true }

// withFullIntake runs a test on an intake of 4 MiB. The first publisher has the turn
// with 6 MiB, and the other two wait with 1 MiB each: for a message, and for a transaction.
func withFullIntake(t *testing.T, test func(in *Intake, first, second, third *publisher)) {
	synctest.Test(t, func(t *testing.T) {
		in := &NewAccount(16 * mib).Intake
		var all [3]*publisher
		for i := range all {
			p := &publisher{t: t}
			p.Share = in.NewShare(p, func(reason error) { p.stopped = reason })
			all[i] = p
		}
		all[2].growsFor = Transactions
		all[0].wantGrowth(4*mib, false)
		all[0].wantGrowth(6*mib, false)
		all[1].wantGrowth(mib, true)
		all[2].wantGrowth(mib, true)
		test(in, all[0], all[1], all[2])
		for _, p := range all {
			p.Shrink(0)
		}
		if in.used != 0 || in.waiting.Len() != 0 || in.turn.holder != nil {
			t.Fatalf("%d bytes, %d waiters and the turn %+v are left", in.used, in.waiting.Len(), in.turn)
		}
	})
}

func (p *publisher) wantGrowth(bytes int, wantWait bool) {
	p.t.Helper()
	p.woken = false
	if wait, err := p.Grow(bytes, p.growsFor); wait != wantWait || err != nil {
		p.t.Fatalf("growing to %d: wait %v, error %v", bytes, wait, err)
	}
}

func (p *publisher) wantRefusal() {
	p.t.Helper()
	bytes := p.held + mib
	if _, err := p.Grow(bytes, p.growsFor); err == nil || !strings.Contains(err.Error(), "memory-limit") {
		p.t.Fatalf("growing to %d: error %v", bytes, err)
	}
}

func (p *publisher) wantWaiting(want bool) {
	p.t.Helper()
	if p.Waiting() != want || p.woken == want {
		p.t.Fatalf("waiting %v, woken %v", p.Waiting(), p.woken)
	}
}

func TestRoomEndsAllWaits(t *testing.T) {
	withFullIntake(t, func(_ *Intake, first, second, third *publisher) {
		first.Shrink(0)
		second.wantWaiting(false)
		third.wantWaiting(false)
	})
}

func TestTurnPassesInOrderOnceItsHolderHasFinished(t *testing.T) {
	withFullIntake(t, func(_ *Intake, first, second, third *publisher) {
		first.Shrink(5 * mib)
		second.wantWaiting(true)
		first.Shrink(4 * mib)
		second.wantWaiting(false)
		second.wantGrowth(60*mib, false)
		third.wantWaiting(true)
		second.Shrink(0)
		third.wantWaiting(false)
	})
}

func TestUnusedTurnPassesOn(t *testing.T) {
	withFullIntake(t, func(in *Intake, first, _, third *publisher) {
		first.Shrink(4 * mib)
		time.Sleep(unusedTurn)
		in.EndVainWaits()
		third.wantWaiting(false)
		third.wantGrowth(60*mib, false)
	})
}

func TestNobodyWaitsForAnIdleHolderAndItIsStoppedInTheEnd(t *testing.T) {
	withFullIntake(t, func(in *Intake, first, second, third *publisher) {
		time.Sleep(idleTurn)
		in.EndVainWaits()
		second.wantWaiting(false)
		second.wantRefusal()
		second.Shrink(0)
		second.wantGrowth(stepBytes-1, false)
		if first.stopped != nil {
			t.Error("the holder was stopped early")
		}
		time.Sleep(longestTurn)
		third.wantRefusal()
		if first.stopped == nil {
			t.Error("the holder keeps its turn for good")
		}
	})
}

func TestWaitForASlowHolderEnds(t *testing.T) {
	withFullIntake(t, func(in *Intake, first, second, _ *publisher) {
		for i := range int(longestWait / time.Second) {
			second.wantWaiting(true)
			time.Sleep(time.Second)
			first.wantGrowth((7+i)*mib, false)
			in.EndVainWaits()
		}
		second.wantWaiting(false)
		second.wantRefusal()
	})
}

func TestOnlyMessagesWaitForAsLongAsTheTurnPassesOn(t *testing.T) {
	withFullIntake(t, func(in *Intake, first, second, third *publisher) {
		// Each gets the turn and finishes a message, but none makes room.
		finishLate := func(p *publisher) {
			held := p.held
			p.wantGrowth(held+mib, false)
			time.Sleep(idleTurn - time.Second)
			in.EndVainWaits()
			p.Shrink(in.turn.heldBefore)
		}
		var others [2]*publisher
		for i := range others {
			others[i] = &publisher{t: t}
			others[i].Share = in.NewShare(others[i], nil)
			defer others[i].Shrink(0)
		}
		third.Shrink(0)
		others[0].wantGrowth(mib, true)
		others[1].wantGrowth(mib, true)
		third.wantGrowth(mib, true)

		finishLate(first)
		finishLate(second)
		others[0].wantGrowth(2*mib, false)
		time.Sleep(idleTurn - time.Second)
		in.EndVainWaits()
		others[1].wantWaiting(true)
		third.wantWaiting(false)
		third.wantRefusal()
	})
}
