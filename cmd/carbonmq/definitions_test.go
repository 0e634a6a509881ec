package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
)

const faultyDefinitions = `{
  "vhosts": [{"name": "shop"}],
  "users": [{"name": "app", "password_hash": "to be filled in"}],
  "permissions": [{"user": "app", "vhost": "shop", "configure": "", "write": "", "read": ""}],
  "policies": [{"vhost": "shop", "name": "open", "pattern": "(", "definition": {"max-length": 1}}],
  "exchanges": [{"vhost": "shop", "name": "untyped"}, {"vhost": "shop", "name": "typo", "type": "topik"}],
  "queues": [
    {"vhost": "shop", "name": "flags", "durable": "yes", "auto_delete": 3},
    {"vhost": "shop", "name": "bounds", "arguments": {"x-expires": "soon", "x-max-length": "few"}},
    {"vhost": "shpo", "name": "stray"}
  ],
  "bindings": [
    {"vhost": "shop", "source": "untyped", "destination": "flags", "destination_type": "queue"},
    {"vhost": "shop", "source": "typo", "destination": "bounds", "destination_type": "queue"},
    {"vhost": "shop", "source": "amq.direct", "destination": "nowhere", "destination_type": "queue"}
  ]
}`

func TestOneRunReportsEveryMistakeOnce(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	before := b.ok("definitions", "export", "-")
	b.write("faulty.json", faultyDefinitions)
	alone := []string{`"type" is missing`, `"durable"`, `"auto_delete"`, "user 'app'", "policy 'open'", "topik", "x-expires", "x-max-length"}
	for _, flags := range [][]string{nil, {"--dry-run"}} {
		r := b.run(b.command(append([]string{"definitions", "import", "faulty.json"}, flags...)...))
		equal(t, r.status, 1)
		contains(t, r.stderr, alone...)
		contains(t, r.stderr, "10 mistakes:\n", "vhost 'shpo'", "no queue 'nowhere'")
		equal(t, strings.Count(r.stderr, "\n"), 11)
	}
	equal(t, b.ok("definitions", "export", "-"), before)

	r := b.run(b.command("serve", "--data-dir", "other", "--definitions", "faulty.json"))
	contains(t, r.stderr, alone...)
	contains(t, r.stderr, "8 mistakes:\n")
}

func TestDryRunWarnsAndChangesNothing(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	before := b.ok("definitions", "export", "-")
	b.write("new.json", `{"users": [{"name": "u", "password": "p"}], "queues": [{"name": "q", "vhost": "v", "arguments": {"x-mesage-ttl": 1}}]}`)
	r := b.run(b.command("definitions", "import", "new.json", "--dry-run"))
	equal(t, r.stdout, "nothing was changed; new.json can be imported with 1 warning\n")
	contains(t, r.stderr, `did you mean "x-message-ttl"?`)
	equal(t, b.ok("definitions", "export", "-"), before)
}

func TestDryRunSendsNoFileToABrokerThatWouldImportIt(t *testing.T) {
	t.Parallel()
	var received atomic.Int64
	older := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		received.Add(r.ContentLength)
		w.WriteHeader(http.StatusNoContent)
	}))
	defer older.Close()
	s := newShell(t).with("CARBONMQ_HTTP_URL=" + older.URL)
	s.write("all.json", faultyDefinitions)
	contains(t, s.fails(1, "definitions", "import", "all.json", "--dry-run"), "no dry runs")
	equal(t, received.Load() < int64(len(faultyDefinitions)), true)
}

func TestEmptiedPolicyCoversALowerOneAfterARestartAndAMove(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.write("old.json", `{
	  "policies": [
	    {"name": "mirror", "pattern": "^kept$", "priority": 2, "definition": {"ha-mode": "all"}},
	    {"name": "retention", "pattern": "", "priority": 1, "apply-to": "queues", "definition": {"max-age": "1D"}},
	    {"name": "none", "pattern": "", "definition": {"max-length": 0}}
	  ],
	  "queues": [{"name": "kept"}, {"name": "trimmed"}]
	}`)
	b.ok("definitions", "import", "old.json")
	exported := b.ok("definitions", "export", "-")
	equal(t, b.stop(syscall.SIGTERM), 0)
	restarted, other := b.serve(), startBroker(t)
	other.write("moved.json", exported)
	other.ok("definitions", "import", "moved.json")
	for _, b := range []*runningBroker{restarted, other} {
		equal(t, b.ok("definitions", "export", "-"), exported)
		b.ok("send", "kept", "m")
		b.ok("send", "trimmed", "m")
		equal(t, b.depth("kept"), 1)
		equal(t, b.depth("trimmed"), 0)
	}
}

func TestTransientTopologyMovesWithAnExport(t *testing.T) {
	t.Parallel()
	from, to := startBroker(t), startBroker(t)
	from.ok("exchange", "declare", "events", "--transient")
	from.ok("queue", "declare", "live", "--transient", "--bind", "events")
	to.write("moved.json", from.ok("definitions", "export", "-"))
	to.ok("definitions", "import", "moved.json")
	to.ok("send", "/exchanges/events/live", "m")
	contains(t, to.ok("queue", "show", "live", "--json"), `"durable":false`, `"message_count":1`)
}

func TestImportedQueuesFollowTheDefaultTypeOfTheSameFile(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	for _, queueType := range []string{"quorum", "classic"} {
		b.write("d.json", `{"vhosts": [{"name": "/", "default_queue_type": "`+queueType+`"}], "queues": [{"name": "`+queueType+`"}]}`)
		b.ok("definitions", "import", "d.json")
		contains(t, b.ok("queue", "show", queueType, "--json"), `"type":"`+queueType+`"`)
	}
}

func TestDeclareWithAMisspeltArgumentIsLogged(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q", "--arg", "x-max-legth=1", "--arg", "x-team=billing")
	b.ok("exchange", "declare", "x", "--arg", "x-alternate-exchange=rest")
	b.stop(syscall.SIGTERM)
	log := strings.Join(b.log, "\n")
	contains(t, log, `mean \"x-max-length\"`, `mean \"alternate-exchange\"`)
	equal(t, strings.Count(log, "did you mean"), 2)
}
