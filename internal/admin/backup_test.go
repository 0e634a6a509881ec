package admin_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/server"
	"github.com/carbonmq/carbonmq/storage"
)

func TestBackupRestoresMessagesAndTopology(t *testing.T) {
	c := start(t)
	c.want(204, "POST /api/definitions", everything(t))
	c.publish("later", "a", "first", "")
	c.publish("later", "a", "second", "")
	c.publish("later", "a", "held", `"x-delay": 3600000`)
	_, header, archive, err := exchange(c.request("GET /api/backup", nil))
	check(t, err)
	equal(t, "type", header.Get("Content-Type"), "application/x-tar")
	c.publish("later", "a", "too late", "")

	dir := t.TempDir()
	check(t, storage.Restore(strings.NewReader(archive), dir))
	restored := startWith(t, server.Config{DataDir: dir})
	restored.holds("audit", "first second")
	equal(t, "held", ask[browsed](restored, "GET /api/exchanges/%2F/later/held", "").payloads(), "held")
	equal(t, "definitions", restored.want(200, "GET /api/definitions", ""), c.want(200, "GET /api/definitions", ""))
}

// A faltering response fails from its second write on, while its connection stays sound.
type faltering struct {
	http.ResponseWriter
	written bool
}

func (f *faltering) Write(p []byte) (int, error) {
	if f.written {
		return 0, errors.New("injected")
	}
	f.written = true
	n, err := f.ResponseWriter.Write(p)
	return n, errors.Join(err, http.NewResponseController(f.ResponseWriter).Flush())
}

func TestBackupThatFailsMidwayDoesNotPassForWhole(t *testing.T) {
	h := handlerOf(openBroker(t, broker.Options{}))
	c := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { h.ServeHTTP(&faltering{ResponseWriter: w}, r) }))
	if status, _, _, err := exchange(c.request("GET /api/backup", nil)); status != 200 || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %d, %v; want a body that breaks off", status, err)
	}
}

func TestBackupOutlastsTheServersWriteTimeout(t *testing.T) {
	s := httptest.NewUnstartedServer(handlerOf(openBroker(t, broker.Options{})))
	s.Config.WriteTimeout = time.Nanosecond
	s.Start()
	t.Cleanup(s.Close)
	archive := caller{t: t, url: s.URL}.as("guest", secret).want(200, "GET /api/backup", "")
	check(t, storage.Restore(strings.NewReader(archive), t.TempDir()))
}
