package admin_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/admin"
	"github.com/carbonmq/carbonmq/internal/clock"
)

// A password and its hash in RabbitMQ's form, which is so quick that only the throttle
// slows down a guesser.
const importedPassword, importedHash = "open sesame", "c2FsdLvS25LbSYh8fPEA4iTr5tkdkb7THtL+ML69vn+U3jwk"

func TestWrongPasswordsAreSlowedEvenInParallel(t *testing.T) {
	b := openBroker(t, broker.Options{})
	serve(t, handlerOf(b)).want(201, "PUT /api/users/app", `{"tags": "management", "password_hash": "`+importedHash+`"}`)
	synctest.Test(t, func(t *testing.T) {
		now := clock.NewManual(time.Now())
		h := admin.NewHandler(admin.Options{Broker: b, Clock: now})
		statuses := make(chan int, admin.MaxGuesses+1)
		try := func(ctx context.Context, from, password string) {
			w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodGet, "/api/whoami", nil)
			r.RemoteAddr = from
			r.SetBasicAuth("app", password)
			go func() {
				h.ServeHTTP(w, r)
				statuses <- w.Code
			}()
			synctest.Wait()
		}
		for range admin.MaxGuesses {
			try(t.Context(), "192.0.2.1:1", "wrong")
		}
		// A prompt answer to the right one would tell the guesser all there is to know.
		try(t.Context(), "192.0.2.1:2", importedPassword)
		equal(t, "answers before the delay", len(statuses), 0)

		try(t.Context(), "192.0.2.2:1", importedPassword)
		equal(t, "from another address", <-statuses, 200)

		gone, hangUp := context.WithCancel(t.Context())
		try(gone, "192.0.2.1:3", importedPassword)
		hangUp()
		equal(t, "after hanging up", <-statuses, 503)

		now.Advance(time.Second)
		got := map[int]int{}
		for range cap(statuses) {
			got[<-statuses]++
		}
		equal(t, "answers after the delay", got, map[int]int{401: admin.MaxGuesses, 200: 1})
	})
}

func TestGuestIsRefusedThroughAProxy(t *testing.T) {
	root, _ := startHasty(t)
	other := root.addUser("other", "management")
	for name, value := range map[string]string{"X-Forwarded-For": "192.0.2.1", "Forwarded": "for=192.0.2.1"} {
		other.with(name, value).want(200, "GET /api/whoami", "")
		root.with(name, value).refused(401, "GET /api/whoami", "", "own host")
	}
}

// hasty is a clock on which a penalty takes no time.
type hasty struct{ *clock.Manual }

func (hasty) AfterFunc(_ time.Duration, f func()) clock.Timer { return time.AfterFunc(0, f) }

func startHasty(t *testing.T) (caller, hasty) {
	now := hasty{clock.NewManual(time.Now())}
	return serve(t, admin.NewHandler(admin.Options{Broker: openBroker(t, broker.Options{}), Clock: now})), now
}

func (c caller) session() caller {
	c.t.Helper()
	anonymous := c.as("", "")
	started := ask[struct{ Token string }](anonymous, "POST /api/session", fmt.Sprintf(`{"username": %q, "password": %q}`, c.user, c.password))
	bearer := anonymous.with("Authorization", "Bearer "+started.Token)
	equal(c.t, "user", ask[struct{ Name string }](bearer, "GET /api/whoami", "").Name, c.user)
	return bearer
}

func TestSessionsEnd(t *testing.T) {
	root, now := startHasty(t)
	for name, end := range map[string]func(bearer caller){
		"logout":   func(bearer caller) { bearer.want(204, "DELETE /api/session", "") },
		"expiry":   func(caller) { now.Advance(8 * time.Hour) },
		"password": func(caller) { root.want(204, "PUT /api/users/password", `{"tags": "management"}`) },
		"tag":      func(caller) { root.want(204, "PUT /api/users/tag", `{"tags": "", "keep_password": true}`) },
		"namesake": func(caller) {
			root.want(204, "DELETE /api/users/namesake", "")
			root.addUser("namesake", "management")
		},
		"crowd": func(caller) {
			for range 64 {
				root.as("crowd", secret).session()
			}
		},
	} {
		bearer := root.addUser(name, "management").session()
		end(bearer)
		if status, _ := bearer.do("GET /api/whoami", ""); status != 401 {
			t.Errorf("%s: got %d", name, status)
		}
	}
}

func TestLoginsThatAreRefused(t *testing.T) {
	root, _ := startHasty(t)
	root.addUser("untagged", "")
	anonymous := root.as("", "")
	anonymous.refused(401, "POST /api/session", `{"username": "guest", "password": "no"}`, "wrong user name or password")
	anonymous.refused(401, "POST /api/session", `{"username": "untagged", "password": "guest"}`, "needs the tag")
	root.as("guest", "no").refused(401, "GET /api/whoami", "", "wrong user name or password")
}
