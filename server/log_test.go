package server

import (
	"encoding/base64"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"
)

func TestNoPasswordReachesTheLog(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	var logins sync.WaitGroup // refusals are slow, so they wait together
	for _, secret := range []string{password, "s3cret-but-wrong"} {
		check := func(way string, admitted bool) {
			if admitted != (secret == password) {
				t.Errorf("%s with %s: admitted is %t", way, secret, admitted)
			}
		}
		for way, connect := range s.ways(nil) {
			stream := connect()
			logins.Go(func() {
				_, err := s.open10(stream, amqp.SASLTypePlain("ada", secret))
				check(way, err == nil)
			})
		}
		for _, sasl := range []amqp091.Authentication{
			&amqp091.PlainAuth{Username: "ada", Password: secret},
			&amqp091.AMQPlainAuth{Username: "ada", Password: secret},
		} {
			stream := s.dialTLS(s.AMQPSAddr(), nil)
			logins.Go(func() {
				err := s.open091(stream, sasl)
				check(sasl.Mechanism(), err == nil)
			})
		}
		status, _ := s.request(http.MethodGet, "https://"+s.HTTPSAddr()+"/api/whoami", "", func(r *http.Request) { r.SetBasicAuth("ada", secret) })
		check("HTTPS", status == http.StatusOK)
	}
	s.request(http.MethodPut, "http://"+s.HTTPAddr()+"/api/users/bob", `{"password": "s3cret-of-bob", "tags": ""}`)
	s.request(http.MethodPut, "http://"+s.HTTPAddr()+"/api/users/eve", `{"password": s3cret-of-eve}`)
	s.request(http.MethodGet, "http://"+s.HTTPSAddr()+"/api/whoami", "")
	logins.Wait()
	must(t, s.Close())

	log := s.log.String()
	wantText(t, log, "refused")
	for _, secret := range []string{"s3cret", base64.StdEncoding.EncodeToString([]byte("ada:s3cre"))} {
		if strings.Contains(log, secret) {
			t.Errorf("%s is in the log:\n%s", secret, log)
		}
	}
}
