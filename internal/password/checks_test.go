package password

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const checkTime = 50 * time.Millisecond

// A crowd makes attempts at a checker with one slot, where only "right" matches.
type crowd struct {
	*checker
	running sync.WaitGroup
	checked []string // The passwords, in the order of their checks.
}

func (c *crowd) try(ctx context.Context, a Attempt) (bool, error) {
	return c.run(ctx, DigestOf(a.User, a.Secret), a, func() bool {
		c.checked = append(c.checked, a.Secret)
		time.Sleep(checkTime)
		return a.Secret == "right"
	})
}

func (c *crowd) start(ctx context.Context, a Attempt) {
	c.running.Go(func() { _, _ = c.try(ctx, a) })
	synctest.Wait()
}

func TestWrongPasswordsDoNotStarveARightOne(t *testing.T) {
	elsewhere := netip.MustParseAddr("192.0.2.1")
	for name, wrong := range map[string]func(i string) Attempt{
		"one old password of the same user": func(string) Attempt { return Attempt{User: "ann", Secret: "old"} },
		"many passwords of another user":    func(i string) Attempt { return Attempt{User: "fleet", Secret: i} },
		"many passwords from elsewhere":     func(i string) Attempt { return Attempt{User: "ann", Secret: i, From: elsewhere} },
		"a backlog of many users":           func(i string) Attempt { return Attempt{User: i, Secret: i} },
	} {
		synctest.Test(t, func(t *testing.T) {
			c := &crowd{checker: newChecker(1)}
			for i := range 200 {
				c.start(t.Context(), wrong(fmt.Sprint(i)))
			}
			c.start(t.Context(), Attempt{User: "ann", Secret: "right"})
			if name != "a backlog of many users" {
				for i := range 200 {
					c.start(t.Context(), wrong(fmt.Sprint("later ", i)))
				}
			}
			c.running.Wait()
			if ahead := slices.Index(c.checked, "right"); ahead < 0 || ahead > 2 {
				t.Errorf("%s: %d checks went first", name, ahead)
			}
		})
	}
}

func TestEachGuessIsCheckedOnceAndAlwaysTakesAsLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &crowd{checker: newChecker(1)}
		for _, secret := range []string{"old", "old", "older", "old"} {
			began := time.Now()
			matches, err := c.try(t.Context(), Attempt{User: "ann", Secret: secret})
			if matches || err != nil || time.Since(began) != checkTime {
				t.Errorf("%s: got %t, %v after %v", secret, matches, err, time.Since(began))
			}
		}
		if !slices.Equal(c.checked, []string{"old", "older"}) {
			t.Errorf("checked %q", c.checked)
		}
	})
}

func TestAStopEndsTheWaitAndFreesTheSlots(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &crowd{checker: newChecker(1)}
		ctx, stop := context.WithCancel(t.Context())
		for i := range 100 {
			c.start(ctx, Attempt{User: "ann", Secret: fmt.Sprint(i / 2)})
		}
		stop()
		if _, err := c.try(ctx, Attempt{User: "ann", Secret: "right"}); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		c.running.Wait()
		if len(c.checked) != 1 || c.freeSlots != 1 || len(c.checks)+len(c.waiting)+len(c.parties) > 0 {
			t.Errorf("%d were checked, and there remains %+v", len(c.checked), c.checker)
		}
	})
}

// Were unknown users to share their refusals, a quick one would show that a name is unknown.
func TestEveryKindOfUserCostsACheckOfItsOwn(t *testing.T) {
	imported, err := Parse(SHA256, "c2FsdLvS25LbSYh8fPEA4iTr5tkdkb7THtL+ML69vn+U3jwk")
	if err != nil {
		t.Fatal(err)
	}
	salt := time.Now().String()
	for user, h := range map[string]*Hash{"unknown": nil, "unknown too": nil, "imported": imported} {
		before := slow.turns
		matches, err := h.Check(t.Context(), Attempt{User: user, Secret: salt})
		if matches || err != nil || slow.turns != before+1 {
			t.Errorf("%s: got %t, %v after %d checks", user, matches, err, slow.turns-before)
		}
	}
}

func TestRecentIsBoundedAndKeepsWhatIsUsed(t *testing.T) {
	var r Recent[int]
	r.Put(DigestOf("used"), 1)
	for i := range 3 * recentGeneration {
		r.Put(Digest{byte(i), byte(i >> 8)}, 0)
		if i%1000 == 0 {
			r.Get(DigestOf("used"))
		}
	}
	if _, found := r.Get(DigestOf("used")); !found || len(r.young)+len(r.old) > 2*recentGeneration {
		t.Errorf("found: %t, among %d", found, len(r.young)+len(r.old))
	}
}
