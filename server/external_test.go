package server

import (
	"errors"
	"io"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// insistsOnExternal answers with EXTERNAL, though it chose PLAIN from what was offered.
type insistsOnExternal struct{ asked bool }

func (a *insistsOnExternal) Response() string { return "" }

func (a *insistsOnExternal) Mechanism() string {
	if a.asked {
		return "EXTERNAL"
	}
	a.asked = true
	return "PLAIN"
}

func TestExternalIsOfferedOnlyWhereItWouldLogIn(t *testing.T) {
	for name, noCertLogin := range map[string]bool{"stranger": false, "ada": true} {
		s := newSite(t, func(c *Config) { c.TLSNoCertLogin = noCertLogin })
		for way, connect := range s.ways(s.ca.Issue(name)) {
			_, err := s.open10(connect(), amqp.SASLTypeExternal(""))
			if err == nil {
				t.Fatalf("%s logged in by certificate over %s", name, way)
			}
			wantText(t, err.Error(), "[PLAIN ANONYMOUS]")
			err = s.open091(connect(), &amqp091.ExternalAuth{})
			if !errors.Is(err, amqp091.ErrSASL) {
				t.Errorf("%s over %s: got %v, want no such mechanism", name, way, err)
			}
			s.logIn(connect())
			must(t, s.open091(connect(), &amqp091.PlainAuth{Username: "ada", Password: password}))
		}
	}
}

func TestExternalThatIsTurnedOffCannotBeInsistedOn(t *testing.T) {
	t.Parallel() // A refusal takes seconds.
	s := newSite(t, func(c *Config) { c.TLSNoCertLogin = true })
	const saslInit = "\x00\x00\x00\x18\x02\x01\x00\x00" + "\x00\x53\x41\xc0\x0b\x01\xa3\x08EXTERNAL"
	conn10 := s.dialTLS(s.AMQPSAddr(), s.ca.Issue("ada"))
	_, err := io.WriteString(conn10, wire10.HeaderSASL+saslInit)
	must(t, err)
	if s.open091(s.dialTLS(s.AMQPSAddr(), s.ca.Issue("ada")), new(insistsOnExternal)) == nil {
		t.Fatal("the certificate logged in")
	}
	_, err = io.ReadAll(conn10)
	must(t, err)
	wantText(t, s.log.String(), "refusing an AMQP 0-9-1 login", "refusing an AMQP 1.0 login", "was not offered")
}
