package admin_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/carbonmq/carbonmq/broker"
)

func requestAsGuest(line string, body io.Reader, length int) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, path, body)
	r.RemoteAddr, r.ContentLength = "127.0.0.1:1", int64(length)
	r.SetBasicAuth("guest", secret)
	return r
}

func TestBadJSONTakesLittleMoreMemoryThanItsText(t *testing.T) {
	h := handlerOf(openBroker(t, broker.Options{}))
	const size = 2 << 20
	many := func(item string) string { return strings.Repeat(item+",", size/(len(item)+1)) + item }
	const load, declare = "POST /api/definitions", "PUT /api/queues/%2F/q"
	for _, tc := range []struct{ line, body, cause string }{
		{load, `{"queues":[` + many("0") + `]}`, "want an object"},
		{load, `{"queues":[` + many("{}") + `]}`, "is missing"},
		{load, `{"queues":[` + many("0"), "not valid JSON"},
		{load, `{"queues":[{"name":"q","arguments":{"a":[` + many("{}") + `]}}]}`, "131072 JSON values"},
		{load, `{"other":[[` + many("{}") + `]],"queues":0}`, "must be a list"},
		{load, `{"users":[{"name":"u","tags":"` + many("a") + `"}]}`, "1000 tags"},
		{declare, `{"arguments":{"a":[` + many("{}") + `]}}`, "131072 JSON values"},
		{"POST /api/exchanges/%2F/amq.direct/publish", `{"payload":"","properties":{"headers":{"a":[` + many("0") + `]}}}`, "131072"},
		{"POST /api/exchanges/%2F/amq.direct/explain", `{"cc":[` + many(`""`) + `]}`, "131072"},
		{"PUT /api/global-parameters/p", `{"value":[` + many("[]") + `]}`, "131072"},
		{"PUT /api/users/u", `{"tags":"` + many("a") + `"}`, "1000 tags"},
	} {
		w, r := httptest.NewRecorder(), requestAsGuest(tc.line, strings.NewReader(tc.body), len(tc.body))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		h.ServeHTTP(w, r)
		runtime.ReadMemStats(&after)
		times := (after.TotalAlloc - before.TotalAlloc) / size
		if w.Code != 400 || !strings.Contains(w.Body.String(), tc.cause) || times > 12 {
			t.Errorf("%s %.40s: %d %s, after allocating %d times its size", tc.line, tc.body, w.Code, w.Body, times)
		}
	}
}

// A stalledBody counts how much of it is read, and never ends before its gate opens.
type stalledBody struct {
	io.Reader
	read *atomic.Int64
	gate chan struct{}
}

func (b stalledBody) Read(p []byte) (int, error) {
	n, _ := b.Reader.Read(p)
	b.read.Add(int64(n))
	if n == 0 {
		<-b.gate
		return 0, io.ErrUnexpectedEOF
	}
	return n, nil
}

func TestLargeBodiesTakeTurnsAndSmallOnesPass(t *testing.T) {
	b := openBroker(t, broker.Options{})
	const requests, sent, announced = 8, 1 << 20, 16 << 20
	for _, length := range []int{announced, -1} {
		synctest.Test(t, func(t *testing.T) {
			h := handlerOf(b)
			var read atomic.Int64
			gate := make(chan struct{})
			for i := range requests {
				line := []string{"POST /api/definitions", fmt.Sprint("PUT /api/queues/%2F/q", i)}[i%2]
				go h.ServeHTTP(httptest.NewRecorder(), requestAsGuest(line, stalledBody{padded("", sent), &read, gate}, length))
			}
			synctest.Wait()
			if admitted := read.Load() / sent; admitted < 1 || admitted > 2 {
				t.Errorf("%d bodies of length %d are being read at once", admitted, length)
			}
			w := httptest.NewRecorder()
			h.ServeHTTP(w, requestAsGuest("POST /api/exchanges/%2F/amq.direct/explain", strings.NewReader("{}"), 2))
			equal(t, "a small request", w.Code, 200)
			close(gate)
			synctest.Wait()
			equal(t, "bytes read in the end", read.Load(), requests*sent)
		})
	}
}
