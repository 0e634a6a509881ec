package console

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func fetch(method, target, etag string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, target, nil), httptest.NewRecorder()
	r.Header.Set("If-None-Match", etag)
	Handler().ServeHTTP(w, r)
	return w
}

func TestEveryFileHasATypeAndThePolicy(t *testing.T) {
	targets := []string{"/"}
	err := fs.WalkDir(assets, "assets", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			targets = append(targets, "/"+name)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, target := range targets {
		w := fetch(http.MethodGet, target, "")
		h := w.Header()
		if w.Code != http.StatusOK || h.Get("Content-Type") == "" || !strings.HasPrefix(h.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%s: status %d, header %v", target, w.Code, h)
		}
		if again := fetch(http.MethodGet, target, h.Get("ETag")); again.Code != http.StatusNotModified {
			t.Errorf("%s with its own ETag: status %d", target, again.Code)
		}
	}
}

func TestNothingElseIsServed(t *testing.T) {
	for _, target := range []string{"/assets", "/assets/", "/assets/missing.js", "/console.go", "/assets/../console.go"} {
		if w := fetch(http.MethodGet, target, ""); w.Code != http.StatusNotFound {
			t.Errorf("%s: status %d", target, w.Code)
		}
	}
	if w := fetch(http.MethodPost, "/", ""); w.Code != http.StatusMethodNotAllowed {
		t.Errorf("POST /: status %d", w.Code)
	}
}
