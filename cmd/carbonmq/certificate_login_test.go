package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/internal/certificates/certtest"
)

func TestCertificateThatNamesNoUserIsExplained(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	ca := certtest.NewAuthority(t)
	server, stranger := ca.Issue("broker"), ca.Issue("stranger")
	s.write("ca.pem", ca.CertPEM)
	s.write("cert.pem", server.CertPEM)
	s.write("key.pem", server.KeyPEM)
	s.write("stranger.pem", stranger.CertPEM+stranger.KeyPEM)
	b := s.serve(strings.Fields("--amqps-listen 127.0.0.1:0 --tls-cert cert.pem --tls-key key.pem --tls-client-ca ca.pem")...)
	overview := decode[struct {
		Listeners []struct {
			Protocol string
			Port     int
		}
	}](t, b.fetch("/api/overview"))
	var address string
	for _, l := range overview.Listeners {
		if l.Protocol == "amqp/ssl" {
			address = fmt.Sprint("127.0.0.1:", l.Port)
		}
	}
	const command = "queue declare q --ca-cert ca.pem --client-cert stranger.pem"
	b.with("CARBONMQ_URL=amqps://"+address).refuses(1, map[string]string{command: "the certificate names no user"})
	b.with("CARBONMQ_URL=amqps://guest:guest@" + address).do(command)
}
