package admin_test

import (
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/internal/admin"
	"github.com/carbonmq/carbonmq/internal/adminclient"
)

func TestEveryChangeRefusesAnUnknownParameter(t *testing.T) {
	t.Parallel()
	c := start(t)
	variable := regexp.MustCompile(`\{\w+\}`)
	for _, r := range admin.Routes() {
		if r.Method != http.MethodGet {
			path := variable.ReplaceAllString(r.Pattern, "x")
			c.refused(400, r.Method+" "+path+"?dry=1", "", "unknown query parameter 'dry'")
		}
	}
	c.want(200, "GET /api/queues?disable_stats=true&enable_queue_totals=true", "")
}

func TestDeleteWithAConditionThatIsNotUnderstoodKeepsTheMessages(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.declare("q")
	c.publish("amq.default", "q", "kept", "")
	for query, cause := range map[string]string{
		"?if_empty=true":                "takes if-empty and if-unused",
		"?if-empty=yes":                 "true or false",
		"?if-empty":                     "true or false",
		"?if-empty=false&if-empty=true": "more than once",
		"?if-empty=true;if-unused=true": "cannot be read",
		"?if-empty=True":                "empty",
		"/contents?count=1":             "takes none",
	} {
		c.refused(400, "DELETE /api/queues/%2F/q"+query, "", cause)
	}
	c.refused(400, "DELETE /api/queues/%2F/q", `{"if-empty": true}`, "the field 'if-empty'")
	c.holds("q", "kept")
	c.want(204, "DELETE /api/queues/%2F/q?if-empty=false&if-unused=true", `{"vhost": "/", "name": "q", "mode": "delete"}`)

	c.want(201, "PUT /api/exchanges/%2F/later", `{"type": "x-delayed-message", "arguments": {"x-delayed-type": "direct"}}`)
	c.publish("later", "k", "held", `"x-delay": 60000`)
	c.refused(400, "DELETE /api/exchanges/%2F/later/held?id=1", "", "'id'")
	c.refused(400, "DELETE /api/exchanges/%2F/later/held/", "", "empty name")
	c.refused(400, "DELETE /api/exchanges/%2F/later/held", `{"id": "1"}`, "the field 'id'")
	c.refused(400, "DELETE /api/exchanges/%2F/later/held", "id=1", "the field 'id'")
	c.refused(400, "DELETE /api/exchanges/%2F/later?if-empty=true", "", "takes if-unused")
	equal(t, "held", ask[browsed](c, "GET /api/exchanges/%2F/later/held", "").payloads(), "held")
}

func TestBindingIsDeletedByItsRoutingKey(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.declare("q")
	const path = "/api/bindings/%2F/e/amq.topic/q/q"
	c.want(201, "POST "+path, `{"routing_key": "orders.*", "arguments": {"a": 1}}`)
	c.want(201, "POST "+path, `{"routing_key": "a+b"}`)
	for _, key := range []string{"orders.*", "#", "a/b", "a b", "100%", "a~b", "größe"} {
		c.want(201, "POST "+path, fmt.Sprintf(`{"routing_key": %q}`, key))
		c.want(204, "DELETE "+path+"/"+url.PathEscape(key), "")
		c.want(404, "DELETE "+path+"/"+url.PathEscape(key), "")
	}
	c.want(404, "DELETE "+path+"/a+b", "") // This is the properties key of "a b".

	left := ask[[]struct {
		Key string `json:"properties_key"`
	}](c, "GET "+path, "")
	equal(t, "bindings left", len(left), 2)
	for _, b := range left {
		c.want(204, "DELETE "+path+"/"+url.PathEscape(b.Key), "")
	}
}

func TestMissingEndHasNoBindings(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.declare("q")
	for _, path := range []string{
		"queues/%2F/gone/bindings", "bindings/%2F/e/amq.topic/q/gone", "bindings/%2F/e/gone/q/q", "bindings/%2F/e/amq.topic/e/gone",
		"exchanges/%2F/gone/bindings/source", "exchanges/%2F/gone/bindings/destination",
	} {
		equal(t, path, c.want(200, "GET /api/"+path, ""), "[]")
	}
	c.refused(404, "GET /api/queues/nowhere/q/bindings", "", "vhost 'nowhere'")
}

func TestMissingObjectHasOneBodyAndIsNamedInAHeader(t *testing.T) {
	t.Parallel()
	c := start(t)
	base := must(url.Parse(c.url))(t)
	base.User = url.UserPassword(c.user, c.password)
	client := adminclient.New(base, nil)
	const name = "100% größe\t\xe9"
	for _, path := range []string{
		adminclient.Path("queues", "/", name), adminclient.Path("exchanges", "/", name), adminclient.Path("policies", "/", name),
		adminclient.Path("users", name), adminclient.Path("vhosts", name),
	} {
		for _, method := range []string{"GET ", "DELETE "} {
			equal(t, method+path, c.want(404, method+path, ""), `{"error":"Object Not Found","reason":"Not Found"}`)
		}
		err := client.Get(t.Context(), path, nil)
		if err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %q, want an error that names the object", path, err)
		}
	}
}

func TestDryRunInAFormImportsNothing(t *testing.T) {
	t.Parallel()
	c := start(t)
	var body strings.Builder
	form := multipart.NewWriter(&body)
	for _, field := range [][2]string{{"file", `{"queues": [{"name": "q", "vhost": "/", "durable": true}]}`}, {"dry_run", "true"}} {
		if err := form.WriteField(field[0], field[1]); err != nil {
			t.Fatal(err)
		}
	}
	if err := form.Close(); err != nil {
		t.Fatal(err)
	}
	c.with("Content-Type", form.FormDataContentType()).refused(400, "POST /api/definitions", body.String(), "'dry_run'")
	c.want(404, "GET /api/queues/%2F/q", "")
}
