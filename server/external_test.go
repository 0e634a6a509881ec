package server

import (
	"errors"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"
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
	if s.open091(s.dialTLS(s.AMQPSAddr(), s.ca.Issue("ada")), new(insistsOnExternal)) == nil {
		t.Fatal("the certificate logged in")
	}
	wantText(t, s.log.String(), `EXTERNAL\" was not offered`)
}
