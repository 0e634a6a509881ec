package admin_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"
)

// padded is a JSON text followed by blanks without end.
func padded(text string, size int64) io.Reader {
	return io.LimitReader(io.MultiReader(strings.NewReader(text), blanks{}), size)
}

type blanks struct{}

var blankBlock = strings.Repeat(" ", 32<<10)

func (blanks) Read(p []byte) (int, error) { return copy(p, blankBlock), nil }

func TestBodiesAtAndPastTheirBounds(t *testing.T) {
	c := start(t)
	const login, queues = `{"username": "guest", "password": "guest"}`, `{"queues": []}`
	for _, tc := range []struct {
		line, text string
		size       int64
		chunked    bool
		want       int
	}{
		{"POST /api/session", login, 16 << 10, false, 200},
		{"POST /api/session", login, 16<<10 + 1, false, 413},
		{"POST /api/session", login, 16<<10 + 1, true, 413},
		{"PUT /api/queues/%2F/q", "{}", 20<<20 + 1, false, 413},
		{"PUT /api/queues/%2F/q", "{}", 20<<20 + 1, true, 413},
		{"PUT /api/queues/%2F/q", "{}", 20 << 20, true, 201},
		{"POST /api/definitions", queues, 256<<20 + 1, false, 413},
		{"POST /api/definitions", queues, 20<<20 + 1, false, 204},
	} {
		r := c.with("Expect", "100-continue").request(tc.line, padded(tc.text, tc.size))
		if !tc.chunked {
			r.ContentLength = tc.size
		}
		if status, _, answer, err := exchange(r); status != tc.want || status == 413 && !strings.Contains(answer, fmt.Sprint(tc.size-1)) {
			t.Errorf("%+v: got %d %s, %v", tc, status, answer, err)
		}
	}
}

// The answer to Expect shows whether the server would read a body, so none is sent.
func TestDeclaredLengthIsJudgedBeforeTheBodyIsRead(t *testing.T) {
	c := start(t)
	for _, tc := range []struct {
		line  string
		bound int64
	}{{"PUT /api/queues/%2F/q", 20 << 20}, {"POST /api/definitions", 256 << 20}} {
		for size, want := range map[int64]int{tc.bound: http.StatusContinue, tc.bound + 1: http.StatusRequestEntityTooLarge} {
			r := c.request(tc.line, nil)
			conn := must(net.Dial("tcp", r.Host))(t)
			check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
			must(fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: %s\r\nAuthorization: %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n",
				tc.line, r.Host, r.Header.Get("Authorization"), size))(t)
			response, err := http.ReadResponse(bufio.NewReader(conn), r)
			check(t, err)
			equal(t, fmt.Sprintf("%s with %d bytes", tc.line, size), response.StatusCode, want)
			check(t, response.Body.Close())
			check(t, conn.Close())
		}
	}
}

func TestBadRequestsNameTheCause(t *testing.T) {
	c := start(t)
	c.declare("q")
	const declare, publish = "PUT /api/queues/%2F/new", "POST /api/exchanges/%2F/amq.default/publish"
	long, deep := strings.Repeat("k", 256), strings.Repeat("[", 100)+strings.Repeat("]", 100)
	for _, tc := range []struct {
		status            int
		line, body, cause string
	}{
		{400, declare, `{"durable": `, "not valid"},
		{400, declare, `[1]`, "the body must be an object"},
		{400, declare, `{"durable": "yes"}`, "durable must be true or false"},
		{400, declare, `{"arguments": 1}`, "want an object"},
		{400, declare, `{"arguments": {"x-max-length": "many"}}`, "x-max-length"},
		{400, declare, `{"arguments": {"a": ` + deep + `}}`, "64"},
		{400, declare, `{"arguments": {"` + long + `": 1}}`, "of 256 bytes; the limit is 255"},
		{400, declare, `{"arguments": {"a": [{"` + long + `": 1}]}}`, "argument name"},
		{400, "PUT /api/exchanges/%2F/x", `{"type": "topic", "arguments": {"` + long + `": 1}}`, "argument name"},
		{400, "POST /api/bindings/%2F/e/amq.headers/q/q", `{"arguments": {"` + long + `": 1}}`, "argument name"},
		{400, "PUT /api/queues/%2F/" + long, ``, "255"},
		{400, "PUT /api/queues/%2F/q", `{"durable": false}`, "durable"},
		{401, "PUT /api/queues/%2F/amq.mine", ``, "amq."},
		{404, "PUT /api/queues/nowhere/q", ``, "nowhere"},
		{400, "PUT /api/exchanges/%2F/x", `{"type": "odd"}`, "odd"},
		{400, publish, `{}`, "payload"},
		{400, publish, "{\"payload\": \"Z\xfcrich\"}", "UTF-8"},
		{400, publish, `{"payload": "", "routing_key": "` + long + `"}`, "255"},
		{400, publish, `{"payload": "", "properties": {"priority": 256}}`, "priority"},
		{400, publish, `{"payload": "", "properties": {"priority": "high"}}`, "priority must be a whole number"},
		{400, publish, `{"payload": "", "properties": {"headers": {"CC": "q"}}}`, "CC"},
		{400, publish, `{"payload": "", "properties": {"headers": {"a": ` + deep + `}}}`, "64"},
		{400, publish, `{"payload": "", "properties": {"user_id": "another"}}`, "another"},
		{400, "POST /api/exchanges/%2F/amq.topic/explain", `{"cc": ["` + long + `"]}`, "255"},
		{400, "POST /api/exchanges/%2F/amq.topic/explain", `{"routing_key": "` + long + `"}`, "255"},
		{400, "POST /api/queues/%2F/q/get", `{}`, "ackmode"},
		{400, "PUT /api/users/u", `{"password": "p"}`, "tags"},
		{400, "PUT /api/permissions/%2F/nobody", anyBody, "nobody"},
		{400, "PUT /api/permissions/%2F/guest", `{"configure": "(", "write": "", "read": ""}`, "configure"},
		{400, "PUT /api/policies/%2F/p", `{"pattern": "", "definition": {"ha-mode": "all"}}`, "ha-mode"},
		{400, "PUT /api/global-parameters/p", `{"value": ` + deep + `}`, "64"},
		{400, "PUT /api/parameters/shovel/%2F/s", `{"value": {}}`, "shovel"},
		{404, "GET /api/nothing", ``, "no such route"},
		{405, "POST /api/queues", ``, "GET"},
	} {
		c.refused(tc.status, tc.line, tc.body, tc.cause)
	}
}

func TestNamesInPathsStayWhole(t *testing.T) {
	c := start(t)
	for _, name := range []string{"a/b", "a+b c", "..", "100%", "ü?#", "<script>"} {
		path := "/api/queues/%2f/" + url.PathEscape(name)
		c.want(201, "PUT "+path, "\uFEFF{\"durable\": \"true\"}\r\n")
		equal(t, "name", ask[struct{ Name string }](c, "GET "+path+"/", "").Name, name)
		c.want(204, "DELETE "+path, "")
		c.want(404, "DELETE "+path, "")
	}
}

func TestListsArePagedFilteredAndSorted(t *testing.T) {
	c := start(t)
	c.declare("a1", "a2", "a3", "b.1", "B2")
	c.publish("amq.default", "a2", "m", "")
	page := func(items string, numbers ...any) string {
		const format = `,"page":%d,"page_size":%d,"page_count":%d,"item_count":%d,"filtered_count":%d,"total_count":5}`
		return `{"items":[` + items + `]` + fmt.Sprintf(format, numbers...)
	}
	for query, want := range map[string]string{
		"page=2&page_size=2": page(`{"name":"a2"},{"name":"a3"}`, 2, 2, 3, 2, 5),
		"page=3&page_size=2": page(`{"name":"b.1"}`, 3, 2, 3, 1, 5),
		"page=1&name=.":      page(`{"name":"b.1"}`, 1, 100, 1, 1, 1),
		"page=7&name=none":   page(``, 7, 100, 0, 0, 0),
		"page=1&page_size=1&sort=messages&sort_reverse=true": page(`{"name":"a2"}`, 1, 1, 5, 1, 5),
		// As KEDA asks.
		"page=1&use_regex=true&pagination=false&name=%5Eb&page_size=100": page(`{"name":"B2"},{"name":"b.1"}`, 1, 100, 1, 2, 2),
		"name=a&sort=name&sort_reverse=true":                             `[{"name":"a3"},{"name":"a2"},{"name":"a1"}]`,
	} {
		equal(t, query, c.want(200, "GET /api/queues/%2F?columns=name&"+query, ""), want)
	}
	for _, query := range []string{"page=0", "page=x", "page=4&page_size=2", "page=1&page_size=501", "page=1&use_regex=true&name=("} {
		c.want(400, "GET /api/queues?"+query, "")
	}
}

func TestConsoleHasThePathsOutsideTheAPI(t *testing.T) {
	anonymous := start(t).as("", "")
	_, header, _, err := exchange(anonymous.request("GET /", nil))
	check(t, err)
	if !strings.HasPrefix(header.Get("Content-Type"), "text/html") || header.Get("Content-Security-Policy") == "" {
		t.Errorf("got %v", header)
	}
	anonymous.want(404, "GET /nothing", "")
	equal(t, "health", anonymous.want(200, "GET /healthz", ""), `{"status":"ok"}`)
}
