package admin_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/admin"
)

func TestStalePasswordsHoldUpNeitherTheNewOneNorAStop(t *testing.T) {
	b := openBroker(t, broker.Options{})
	serve(t, handlerOf(b)).addUser("app", "management")
	synctest.Test(t, func(t *testing.T) {
		serving, stop := context.WithCancel(t.Context())
		h := admin.NewHandler(admin.Options{Broker: b, Serving: serving})
		try := func(password string) int {
			w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/api/whoami", nil)
			r.SetBasicAuth("app", password)
			h.ServeHTTP(w, r)
			return w.Code
		}
		var clients sync.WaitGroup
		for range 200 {
			clients.Go(func() {
				for serving.Err() == nil {
					try("old")
				}
			})
		}
		// The clock is simulated, so these times count penalties.
		for _, want := range []time.Duration{time.Second, 0} {
			synctest.Wait()
			began := time.Now()
			equal(t, "status", try(secret), 200)
			equal(t, "wait", time.Since(began), want)
		}
		for i := range 200 {
			clients.Go(func() { try(fmt.Sprint("guess ", i)) })
		}
		synctest.Wait()
		stopped := time.Now()
		stop()
		clients.Wait()
		equal(t, "wait for the stop", time.Since(stopped), 0)
	})
}
