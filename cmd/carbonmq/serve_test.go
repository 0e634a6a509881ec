package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unicode/utf16"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/internal/certificates/certtest"
)

func (b *runningBroker) product() string {
	b.t.Helper()
	return fmt.Sprint(b.dial().Conn().Properties()["product"])
}

func TestFlagBeatsVariableBeatsFile(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.write("broker.toml", "product-name = 'file'\ndata_dir = 'from-file'\n")
	file := s.with("CARBONMQ_CONFIG=broker.toml")
	for _, tc := range []struct {
		shell shell
		args  []string
		want  string
	}{
		{s, nil, "CarbonMQ"},
		{s, []string{"--config", "broker.toml"}, "file"},
		{file.with("CARBONMQ_PRODUCT_NAME="), nil, "file"},
		{file.with("CARBONMQ_PRODUCT_NAME=variable"), nil, "variable"},
		{file.with("CARBONMQ_PRODUCT_NAME=variable"), []string{"--product-name", "flag"}, "flag"},
	} {
		b := tc.shell.serve(tc.args...)
		equal(t, b.product(), tc.want)
		b.stop(syscall.SIGKILL)
	}
	for _, dir := range []string{"carbonmq-data", "from-file"} {
		_, err := os.Stat(filepath.Join(s.dir, dir))
		check(t, err)
	}
}

func TestConfigFileAsEditorsSaveIt(t *testing.T) {
	t.Parallel()
	const text = "\ufeff# für Windows\r\nmax-message-size = 1_024\r\nproduct-name = \"Café\""
	var wide []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, content := range []string{text, string(wide)} {
		s := newShell(t)
		s.write("broker.toml", content)
		b := s.serve("--config", "broker.toml")
		equal(t, b.product(), "Café")
		b.ok("queue", "declare", "q")
		contains(t, b.fails(1, "send", "q", strings.Repeat("x", 2000)), "1024", "--max-message-size")
	}
}

func TestConfigFileMistakesNameTheLine(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	for mistake, want := range map[string]string{
		`datadir = "x"`:              `unknown key "datadir"; use one of: data-dir`,
		"data-dir =\u00a0'x'":        "no-break space",
		"# old Mac\rdata-dir = 'x'":  "line endings",
		`[server]`:                   "no section [server]",
		`amqp.listen = ":0"`:         `unknown key "amqp.listen"`,
		`amqp-listen = 5672`:         "is not HOST:PORT",
		`log_level = "info"`:         "already set on line 2",
		`idle-timeout = 30`:          "with a unit",
		`max-message-size = "1MB"`:   "is not a size",
		`max-frame-size = "1KiB"`:    "out of range",
		`data-dir = ["a"]`:           "text in quotes",
		`data-dir = true`:            "text in quotes",
		`metrics-names = "perhaps"`:  "neither true nor false",
		`max-connections = 0`:        "1 or more",
		`memory-limit = "2GB"`:       "GiB",
		`data-dir = ""`:              "empty",
		`data-dir = "C:\queues"`:     "not valid TOML",
		`data-dir =`:                 "not valid TOML",
		`default-pass = s3cret`:      "not valid TOML",
		`default-pass = "s3cret`:     "not valid TOML",
		"product-name = \"Caf\xe9\"": "UTF-8",
	} {
		for _, ending := range []string{"", "\n"} {
			s.write("broker.toml", "# settings\nlog-level = \"warn\"\n"+mistake+ending)
			line := s.fails(1, "serve", "--config", "broker.toml")
			contains(t, line, "broker.toml", "line 3", want)
			equal(t, strings.Contains(line, "s3cret"), false)
		}
	}
}

func TestBadSettingNamesItsSource(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	contains(t, s.fails(2, "serve", "--log-level", "loud"), "--log-level", "debug")
	contains(t, s.fails(2, "serve", "--max-message-size", "9007199254740992MiB"), "out of range")
	contains(t, s.with("CARBONMQ_IDLE_TIMEOUT=soon").fails(1, "serve"), "CARBONMQ_IDLE_TIMEOUT", "30s")
	contains(t, s.fails(1, "serve", "--config", "absent.toml"), "absent.toml", "--config")
}

func TestSecondBrokerIsToldWhatIsTaken(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	quiet := b.with("CARBONMQ_LOG_LEVEL=error")
	contains(t, quiet.fails(1, "serve"), "carbonmq-data")
	contains(t, quiet.fails(1, "serve", "--data-dir", "other", "--amqp-listen", b.amqpAddr), b.amqpAddr, "--amqp-listen")
}

func TestSignalStopsCleanly(t *testing.T) {
	t.Parallel()
	for _, signal := range []os.Signal{syscall.SIGTERM, os.Interrupt} {
		b := startBroker(t)
		b.ok("queue", "declare", "q")
		b.ok("send", "q", "kept")
		conn := b.dial().Conn()

		equal(t, b.stop(signal), 0)
		<-conn.Done()
		if _, told := errors.AsType[*amqp.Error](conn.Err()); !told {
			t.Errorf("%v: the client was not told why: %v", signal, conn.Err())
		}
		for _, line := range b.log {
			if e := decode[struct{ Level, Time string }](t, line); e.Level == "" || e.Time == "" {
				t.Errorf("log line without a level or time: %s", line)
			}
		}
		equal(t, b.serve().ok("receive", "q"), "kept\n")
	}
}

func TestDefaultUserReplacesGuest(t *testing.T) {
	t.Parallel()
	b := newShell(t).with("CARBONMQ_DEFAULT_USER=ada", "CARBONMQ_DEFAULT_PASS=s3cret/@", "CARBONMQ_LOG_LEVEL=trace").serve()
	b.ok("queue", "list", "--url", "amqp://ada:s3cret%2F%40@"+b.amqpAddr)
	contains(t, b.fails(1, "queue", "list"), "refused the login")
	b.stop(syscall.SIGTERM)
	equal(t, strings.Contains(strings.Join(b.log, "\n"), "s3cret"), false)
}

func (b *runningBroker) fetch(path string) string {
	b.t.Helper()
	response, err := http.Get("http://guest:guest@" + b.httpAddr + path)
	check(b.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(b.t, err)
	return string(body)
}

func TestNodeSettingsTakeEffect(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.write("broker.toml", "metrics-names = true\nmemory-limit = '3GiB'\nmax-connections = 7\n")
	b := s.with("CARBONMQ_DISK_FREE_LIMIT=2MiB").serve("--config", "broker.toml", "--node-name", "north")
	b.ok("queue", "declare", "payroll")
	contains(t, b.fetch("/api/nodes"), `"name":"north"`, `"mem_limit":3221225472`, `"disk_free_limit":2097152`)
	contains(t, b.fetch("/metrics"), "payroll")
	b.stop(syscall.SIGTERM)
	contains(t, strings.Join(b.log, "\n"), `"max_connections":7`)

	b = s.serve("--config", "broker.toml", "--metrics-names=false")
	equal(t, strings.Contains(b.fetch("/metrics"), "payroll"), false)
}

func TestTLSSettingsTakeEffect(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	ca := certtest.NewAuthority(t)
	pair := ca.Issue("broker")
	s.write("cert.pem", pair.CertPEM)
	s.write("key.pem", pair.KeyPEM)
	s.write("ca.pem", ca.CertPEM)
	b := s.serve("--tls-require-client-cert", "--amqp-listen", "off", "--amqps-listen", "127.0.0.1:0",
		"--tls-cert", "cert.pem", "--tls-key", "key.pem", "--tls-client-ca", "ca.pem")
	overview := decode[struct {
		Listeners []struct {
			Protocol string
			Port     int
		}
	}](t, b.fetch("/api/overview"))
	equal(t, overview.Listeners[0].Protocol, "amqp/ssl")
	url := fmt.Sprint("amqps://127.0.0.1:", overview.Listeners[0].Port)
	for identity, want := range map[*certtest.Pair]bool{ca.Issue("guest"): true, nil: false} {
		conn, err := amqp.Dial(s.ctx, url, &amqp.ConnOptions{TLSConfig: ca.Client(identity), SASLType: amqp.SASLTypeAnonymous()})
		equal(t, err == nil, want)
		if err == nil {
			conn.Close()
		}
	}
}

func TestDefinitionsAreDeclaredAtStart(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.write("topology.json", `{
		"queues":   [{"name": "q", "vhost": "/", "durable": true}],
		"bindings": [{"source": "amq.topic", "vhost": "/", "destination": "q", "destination_type": "queue", "routing_key": "a.*"}]
	}`)
	b := s.serve("--definitions", "topology.json")
	b.ok("send", "/exchanges/amq.topic/a.b", "routed")
	equal(t, b.ok("receive", "q"), "routed\n")
}

func TestHealth(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	equal(t, b.ok("health"), "ok\n")
	equal(t, b.ok("health", "--json", "--http-url", "http://"+b.httpAddr+"/"), `{"status":"ok"}`+"\n")
	contains(t, b.fails(1, "health", "--http-url", "http://"+b.amqpAddr), "HTTP port")
	contains(t, newShell(t).fails(1, "health"), "carbonmq serve")

	failing := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "disk\nfailed", http.StatusServiceUnavailable)
	}))
	defer failing.Close()
	contains(t, b.fails(1, "health", "--http-url", failing.URL), "503", `disk\nfailed`)
}
