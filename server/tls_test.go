package server

import (
	"crypto/tls"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/internal/certificates/certtest"
)

func TestTLSOnly(t *testing.T) {
	s := newSite(t, func(c *Config) { c.AMQPListen, c.HTTPListen = Off, Off })
	if s.AMQPAddr() != "" || s.HTTPAddr() != "" {
		t.Errorf("plain ports are open at %q and %q", s.AMQPAddr(), s.HTTPAddr())
	}
	dial(t, s.AMQPSAddr()) // one that never begins its handshake holds up nobody
	s.roundTrip(s.logIn(s.dialTLS(s.AMQPSAddr(), nil)), strings.Repeat("large", mib/5))

	conn, err := amqp091.DialTLS("amqps://ada:"+password+"@"+s.AMQPSAddr(), s.ca.Client(nil))
	must(t, err)
	channel, err := conn.Channel()
	must(t, err)
	must(t, channel.Publish("", "q", false, false, amqp091.Publishing{Body: []byte("sealed")}))
	deliveries, err := channel.Consume("q", "", true, false, false, false, nil)
	must(t, err)
	wantText(t, string((<-deliveries).Body), "sealed")
	must(t, conn.Close())

	for protocol, want := range map[string]int{"amqps": 200, "https": 200, "amqp": 503, "http": 503} {
		if status, _ := s.request(http.MethodGet, "https://"+s.HTTPSAddr()+"/api/health/checks/protocol-listener/"+protocol, ""); status != want {
			t.Errorf("the check for %s answers %d", protocol, status)
		}
	}
}

func TestOldTLSIsRefused(t *testing.T) {
	s := newSite(t)
	for _, address := range []string{s.AMQPSAddr(), s.HTTPSAddr()} {
		for version, want := range map[uint16]bool{tls.VersionTLS11: false, tls.VersionTLS12: true} {
			config := s.ca.Client(nil)
			config.MinVersion, config.MaxVersion = version, version
			if err := tls.Client(dial(t, address), config).Handshake(); (err == nil) != want {
				t.Errorf("%s: %v", tls.VersionName(version), err)
			}
		}
	}
}

func TestHandshakeTimeoutCoversTLSAndWebSocket(t *testing.T) {
	s := newSite(t, func(c *Config) { c.HandshakeTimeout = 50 * time.Millisecond })
	for _, address := range []string{s.AMQPSAddr(), s.HTTPSAddr()} {
		conn := dial(t, address)
		_, err := conn.Write([]byte{tlsHandshakeRecord, 3, 1})
		must(t, err)
		wantHangUp(t, conn)
	}
	conn := dial(t, s.HTTPAddr())
	_, err := io.WriteString(conn, "GET /ws HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"+
		"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Protocol: amqp\r\n\r\n")
	must(t, err)
	wantHangUp(t, conn)
}

func TestClientOnTheWrongPortIsExplained(t *testing.T) {
	s := newSite(t)
	if _, err := s.open10(dial(t, s.AMQPSAddr()), amqp.SASLTypeAnonymous()); err == nil {
		t.Error("plain AMQP got in on the TLS port")
	}
	if s.dialTLS(s.AMQPAddr(), nil).Handshake() == nil {
		t.Error("the plain port spoke TLS")
	}
	wantText(t, s.log.String(), "needs an amqps:// URL", "began TLS on a port without it")
}

func TestCertificateLogsIn(t *testing.T) {
	s := newSite(t)
	for way, connect := range s.ways(s.ca.Issue("ada")) {
		want := way == "amqps" || way == "wss"
		conn, err := s.open10(connect(), amqp.SASLTypeExternal(""))
		if (err == nil) != want {
			t.Errorf("AMQP 1.0 over %s: %v", way, err)
		} else if want {
			s.roundTrip(conn, way)
		}
		if err := s.open091(connect(), &amqp091.ExternalAuth{}); (err == nil) != want {
			t.Errorf("AMQP 0-9-1 over %s: %v", way, err)
		}
	}
	for _, identity := range []*certtest.Pair{nil, certtest.NewAuthority(t).Issue("ada")} {
		if _, err := s.open10(s.dialTLS(s.AMQPSAddr(), identity), amqp.SASLTypeExternal("")); err == nil {
			t.Error("logged in without a trusted certificate")
		}
	}
}

func TestRequiredCertificate(t *testing.T) {
	s := newSite(t, func(c *Config) { c.TLSRequireClientCert = true })
	s.logIn(s.dialTLS(s.AMQPSAddr(), s.ca.Issue("any")))
	s.logIn(s.dialWebSocket("wss://"+s.HTTPSAddr(), s.ca.Issue("any")))
	if _, err := s.open10(s.dialTLS(s.AMQPSAddr(), nil), amqp.SASLTypePlain("ada", password)); err == nil {
		t.Error("AMQP took a password alone")
	}
	if response, err := s.webClient(nil).Get("https://" + s.HTTPSAddr() + "/healthz"); err == nil {
		must(t, response.Body.Close())
		t.Error("HTTPS answered without a certificate")
	}
}

func TestCertificateIsReloaded(t *testing.T) {
	s := newSite(t)
	early := s.logIn(s.dialTLS(s.AMQPSAddr(), nil))
	second, expired := s.ca.Issue("second"), s.ca.IssueUntil("expired", time.Now().Add(-time.Hour))
	for _, step := range []struct{ cert, key, served, logged string }{
		{second.CertPEM, "", "first", "no such file"},
		{second.CertPEM, s.ca.KeyPEM, "first", "not the key of the first certificate"},
		{second.CertPEM + s.ca.CertPEM[:100], second.KeyPEM, "first", "cut short"},
		{expired.CertPEM, expired.KeyPEM, "first", "it expired at"},
		{"\ufeff" + strings.ReplaceAll(second.CertPEM, "\n", "\r\n"), second.KeyPEM, "second", "loaded the TLS certificate"},
	} {
		before := len(s.log.String())
		must(t, os.WriteFile(s.config.TLSCertFile, []byte(step.cert), 0o600))
		must(t, os.RemoveAll(s.config.TLSKeyFile))
		if step.key != "" {
			must(t, os.WriteFile(s.config.TLSKeyFile, []byte(step.key), 0o600))
		}
		for _, address := range []string{s.AMQPSAddr(), s.HTTPSAddr()} {
			conn := s.dialTLS(address, nil)
			must(t, conn.Handshake())
			wantText(t, conn.ConnectionState().PeerCertificates[0].Subject.CommonName, step.served)
			must(t, conn.Close())
		}
		if log := s.log.String()[before:]; strings.Count(log, step.logged) != 1 {
			t.Errorf("want %q once in: %s", step.logged, log)
		}
	}
	s.roundTrip(early, "still here")
}

func TestClientCAIsReloaded(t *testing.T) {
	s := newSite(t)
	next := certtest.NewAuthority(t)
	old := s.ca.Client(s.ca.Issue("ada"))
	old.ClientSessionCache = tls.NewLRUClientSessionCache(1)
	admits := func(config *tls.Config) bool {
		_, err := s.open10(tls.Client(dial(t, s.AMQPSAddr()), config), amqp.SASLTypeExternal(""))
		return err == nil
	}
	must(t, os.WriteFile(s.config.TLSClientCAFile, nil, 0o600))
	if !admits(old) {
		t.Error("an empty file replaced the authority")
	}
	must(t, os.WriteFile(s.config.TLSClientCAFile, []byte(next.CertPEM), 0o600))
	if admits(old) || !admits(s.ca.Client(next.Issue("ada"))) {
		t.Error("the new authority has not replaced the old")
	}
}

func TestTLSMistakesAreExplained(t *testing.T) {
	ca := certtest.NewAuthority(t)
	pair := ca.Issue("broker")
	cert, key := writeFile(t, pair.CertPEM), writeFile(t, pair.KeyPEM)
	locked := writeFile(t, strings.ReplaceAll(pair.KeyPEM, "PRIVATE", "ENCRYPTED PRIVATE"))
	for want, spoil := range map[string]func(*Config){
		"set both tls-cert and tls-key": func(c *Config) { c.TLSKeyFile = "" },
		"no port uses it":               func(c *Config) { c.AMQPSListen = "" },
		"set tls-client-ca":             func(c *Config) { c.TLSRequireClientCert = true },
		"tls-no-cert-login has no":      func(c *Config) { c.TLSNoCertLogin = true },
		"AMQPS listen address":          func(c *Config) { c.AMQPSListen = "5671" },
		"absent.pem: no such file":      func(c *Config) { c.TLSCertFile = "absent.pem" },
		"not a regular file":            func(c *Config) { c.TLSClientCAFile = t.TempDir() },
		"are two files swapped":         func(c *Config) { c.TLSCertFile, c.TLSKeyFile = key, cert },
		"not the key of":                func(c *Config) { c.TLSKeyFile = writeFile(t, ca.KeyPEM) },
		"has a passphrase":              func(c *Config) { c.TLSKeyFile = locked },
		"not PEM":                       func(c *Config) { c.TLSCertFile = writeFile(t, "\x30\x82\x01\x0a") },
		"TLS key: the setting holds":    func(c *Config) { c.TLSKeyFile = pair.KeyPEM },
	} {
		config := testConfig(t)
		config.AMQPSListen, config.TLSCertFile, config.TLSKeyFile = "localhost:0", cert, key
		spoil(&config)
		wantRefusal(t, config, want)
	}
}
