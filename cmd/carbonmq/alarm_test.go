package main

import (
	"net/http"
	"testing"
	"time"
)

func (b *runningBroker) awaitAlarm() {
	b.t.Helper()
	request, err := http.NewRequestWithContext(b.ctx, http.MethodGet, "http://"+b.httpAddr+"/api/health/checks/alarms", nil)
	check(b.t, err)
	request.SetBasicAuth("guest", "guest")
	for range time.Tick(20 * time.Millisecond) {
		response, err := http.DefaultClient.Do(request)
		check(b.t, err)
		check(b.t, response.Body.Close())
		if response.StatusCode == http.StatusServiceUnavailable {
			return
		}
	}
}

func TestSendThatTimesOutInAnAlarmSaysWhy(t *testing.T) {
	t.Parallel()
	b := newShell(t).serve("--memory-limit", "1MiB")
	b.ok("queue", "declare", "jobs")
	b.awaitAlarm()
	contains(t, b.fails(1, "send", "jobs", "held", "--timeout", "2s"), "holding publishers back", "disk or memory")
	equal(t, b.depth("jobs"), 0)
}
