package admin

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

type fixedHealth struct{ err error }

func (f fixedHealth) Health() error { return f.err }

func TestHealthz(t *testing.T) {
	for _, tc := range []struct {
		name, method, path string
		health             error
		status             int
		body               string
	}{
		{"healthy", "GET", "/healthz", nil, http.StatusOK, `{"status":"ok"}`},
		{"failed", "GET", "/healthz", errors.New("disk gone"), http.StatusServiceUnavailable, `{"status":"failed","reason":"disk gone"}`},
		{"other method", "POST", "/healthz", nil, http.StatusMethodNotAllowed, "Method Not Allowed"},
		{"other path", "GET", "/healthy", nil, http.StatusNotFound, "404 page not found"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			w := httptest.NewRecorder()
			NewHandler(fixedHealth{tc.health}).ServeHTTP(w, httptest.NewRequest(tc.method, tc.path, nil))
			if body := strings.TrimSpace(w.Body.String()); w.Code != tc.status || body != tc.body {
				t.Errorf("got %d %s, want %d %s", w.Code, body, tc.status, tc.body)
			}
		})
	}
}
