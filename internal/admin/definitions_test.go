package admin_test

import (
	"bytes"
	"mime/multipart"
	"os"
	"strings"
	"testing"
)

func everything(t *testing.T) string {
	return string(must(os.ReadFile("../definitions/testdata/everything.json"))(t))
}

func TestExportImportExportGivesTheSame(t *testing.T) {
	first, second := start(t), start(t)
	first.want(204, "POST /api/definitions", everything(t))
	exported := first.want(200, "GET /api/definitions", "")
	for _, kept := range []string{"impersonator", "{username}", "max-queues", "max-connections", `"cap"`, `"size": 2.0`, "<b>&", "paid.#", "east"} {
		if !strings.Contains(exported, kept) {
			t.Errorf("the export lacks %s", kept)
		}
	}
	for range 2 {
		second.want(204, "POST /api/definitions", exported)
		equal(t, "export", second.want(200, "GET /api/definitions", ""), exported)
	}

	single := first.want(200, "GET /api/definitions/z%C3%BCrich%2Fshop", "")
	first.want(404, "POST /api/definitions/copy", single)
	first.want(201, "PUT /api/vhosts/copy", "")
	if status, answer := first.do("POST /api/definitions/copy", single); status != 204 {
		t.Fatal(answer)
	}
	equal(t, "export of one vhost", first.want(200, "GET /api/definitions/copy", ""), single)
}

func TestBadDefinitionsChangeNothing(t *testing.T) {
	c := start(t)
	before := c.want(200, "GET /api/definitions", "")
	for _, tc := range []struct{ good, bad, cause string }{
		{`"destination": "audit"`, `"destination": "nowhere"`, "nowhere"},
		{`"destination": "packing"`, `"destination": "nowhere"`, "nowhere"},
		{`{"user": "shop"`, `{"user": "nobody"`, "nobody"},
		{`"x-delivery-limit": 3`, `"x-queue-type": "stream"`, "packing"},
		{`"routing_key": "a"}`, `"routing_key": "a"},`, "line 29"},
		{`"auto_delete": false`, `"auto_delete": 0`, "line 23"},
	} {
		c.refused(400, "POST /api/definitions", strings.Replace(everything(t), tc.good, tc.bad, 1), tc.cause)
		equal(t, tc.bad, c.want(200, "GET /api/definitions", ""), before)
	}
}

func TestImportNamesWhatItSkips(t *testing.T) {
	c := start(t)
	warnings := ask[struct{ Warnings []string }](c, "POST /api/definitions",
		`{"queues": [{"name": "q"}], "policies": [{"name": "ha", "pattern": "", "definition": {"ha-mode": "all"}}]}`).Warnings
	if len(warnings) != 1 || !strings.Contains(warnings[0], "ha-mode") {
		t.Errorf("got %q", warnings)
	}
	c.want(200, "GET /api/queues/%2F/q", "")
}

func TestImportTakesAForm(t *testing.T) {
	c := start(t)
	for field, status := range map[string]int{"file": 204, "other": 400} {
		var body bytes.Buffer
		form := multipart.NewWriter(&body)
		check(t, form.WriteField(field, `{"queues": [{"name": "q"}]}`))
		check(t, form.Close())
		c.with("Content-Type", form.FormDataContentType()).want(status, "POST /api/definitions", body.String())
	}
	c.want(200, "GET /api/queues/%2F/q", "")
}
