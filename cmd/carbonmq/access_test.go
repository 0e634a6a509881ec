package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/internal/certificates/certtest"
	"github.com/carbonmq/carbonmq/internal/client"
)

// as returns a shell whose commands log in with USER:PASSWORD.
func (b *runningBroker) as(login string) shell {
	return b.with("CARBONMQ_URL=amqp://" + login + "@" + b.amqpAddr)
}

func (s shell) piped(input string, args ...string) result {
	s.t.Helper()
	cmd := s.command(args...)
	cmd.Stdin = strings.NewReader(input)
	return s.run(cmd)
}

func TestUserKeepsWhatAChangeDoesNotName(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	added := b.piped("\ufeffp w/@\r\n", "user", "add", "ann", "--tag", "admin")
	equal(t, added.status, 0)
	contains(t, added.stderr, `the tag "admin" grants nothing`)
	ann := b.as("ann:p%20w%2F%40")
	contains(t, ann.fails(1, "vhost", "list"), "carbonmq user tags")

	b.do("user limits set ann max-channels 9", "user tags ann monitoring,policymaker")
	contains(t, ann.do("vhost list"), "classic")
	b.do("user password ann --password new")
	contains(t, ann.fails(1, "vhost", "list"), "USER:PASSWORD@")
	contains(t, b.do("vhost list --http-url http://ann:new@"+b.httpAddr), "classic")
	equal(t, b.do("user limits list ann --json"), `[{"name":"ann","limit":"max-channels","value":9}]`+"\n")
	equal(t, b.do("user password ann --no-password", "user list"), "NAME   PASSWORD  TAGS\nann    no        monitoring policymaker\nguest  yes       administrator\n")

	b.refuses(1, map[string]string{
		"user add ann --password x":         "exists",
		"user password an --password x":     "no user 'an'",
		"user tags an management":           "no user 'an'",
		"user delete an":                    "no user 'an'",
		"user delete guest":                 "last administrator",
		"user tags guest --none":            "last administrator",
		"user password guest --no-password": "last administrator",
	})
	b.refuses(2, map[string]string{"user add bob": "password is empty", "user tags ann": "--none", "user limits set ann max-channels -1": "limits clear"})
	equal(t, strings.Contains(b.fails(2, "user", "add", "bob", "s3cret"), "s3cret"), false)
	contains(t, b.piped("one\ntwo\n", "user", "add", "bob").stderr, "one line")
	equal(t, b.do("user delete an ann --if-exists", "user list --json"), `[{"name":"guest","tags":["administrator"],"has_password":true}]`+"\n")
	b.do("user delete guest --force")
}

func TestPermissionsAndLimitsTakeEffect(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do("vhost add shop --default-queue-type quorum", "user add ann --password pw --tag management", "user permissions set ann --vhost shop --all --configure ^ann")
	ann := b.with("CARBONMQ_URL=amqp://ann:pw@" + b.amqpAddr + "/shop")
	contains(t, ann.do("queue declare ann1 --bind amq.topic:# --json"), "quorum")
	equal(t, b.do("user permissions list ann"), "USER  VHOST  CONFIGURE  WRITE  READ\nann   shop   ^ann       .*     .*\n")

	b.do("user topic-permissions set ann amq.topic --vhost shop --write ^eu", "vhost limits set shop max-queues 1")
	contains(t, b.do("user topic-permissions list"), "ann   shop   amq.topic  ^eu    -")
	equal(t, b.do("vhost limits list"), "VHOST  LIMIT       VALUE\nshop   max-queues  1\n")
	contains(t, ann.do("route amq.topic eu"), "reaches 1 queue: ann1")
	ann.refuses(1, map[string]string{
		"queue declare other":        "refused",
		"queue declare ann2":         "max-queues",
		"route amq.topic eu --cc us": "topic 'us'",
		"user list":                  "'administrator'",
		"queue list --vhost /":       "--vhost",
	})
	b.do("user topic-permissions clear ann amq.topic --vhost shop", "vhost limits clear shop max-queues")
	ann.do("queue declare ann2", "send /exchanges/amq.topic/us x", "receive ann1")

	b.do("user permissions clear ann --vhost shop")
	ann.refuses(1, map[string]string{"queue browse ann1": "this user may see"})
	b.refuses(1, map[string]string{"vhost add shop": "exists", "user permissions list an": "no user", "vhost delete shp": "carbonmq vhost list"})
	b.refuses(2, map[string]string{"user permissions set ann": "--all", "user permissions clear ann --vhost=": "empty"})
	contains(t, b.fails(2, "user", "topic-permissions", "clear", "ann", ""), "empty")
	equal(t, b.do("vhost delete shp shop --if-exists"), "deleted vhost shop\n")
}

func TestPoliciesAreSetAndDeleted(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do("queue declare q", "policy set cap ^q$ max-length=1000000 dead-letter-exchange=7 --priority -2", "policy set cap . max-length=1 --operator")
	contains(t, b.do("policy list"), "/      cap   ^q$      all         -2        dead-letter-exchange=7 max-length:=1000000")
	b.do("send q old", "send q new")
	equal(t, b.bodies("q"), "new")
	equal(t, b.do("policy delete cap --operator", "policy list --operator --json"), "[]\n")
	b.refuses(1, map[string]string{"policy delete cap --operator": "policy list --operator", "policy set p . x-max-length=1": "the keys are"})
	b.refuses(2, map[string]string{`policy set p . {"max-length":1}`: "KEY=TEXT"})
	equal(t, b.do("policy delete cap"), "deleted policy cap\n")
}

func TestConnectionsAreListedAndClosed(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do("user add ann --password pw --tag monitoring", "user permissions set ann --all")
	guest := b.dial()
	ann, err := client.Dial(b.ctx, "amqp://ann:pw@"+b.amqpAddr)
	check(t, err)
	defer ann.Close()
	for _, c := range []*client.Client{guest, ann} {
		_, err := c.Queues(b.ctx) // by its answer the connection is listed
		check(t, err)
	}
	peer := decode[[]connection](t, b.do("connection list --user guest --json"))[0].peer()
	contains(t, b.do("connection list --vhost /"), peer, "ann", "AMQP 1")
	b.as("ann:pw").refuses(1, map[string]string{"connection close " + peer: "another user's"})
	b.refuses(1, map[string]string{"connection close nobody": "carbonmq connection list"})
	b.refuses(2, map[string]string{"connection close": "--all"})

	contains(t, b.do("connection close --all --user ann --reason upgrade"), "user ann")
	<-ann.Conn().Done()
	contains(t, ann.Conn().Err().Error(), "upgrade")
	equal(t, b.do("connection close "+peer), "closed the connection of user guest from "+peer+"\n")
	<-guest.Conn().Done()
}

func TestHTTPCommandsSayWhatIsWrongWithTheURL(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.refuses(1, map[string]string{
		"user list --http-url http://" + refusingAddress(t):  "carbonmq serve",
		"user list --http-url http://" + b.amqpAddr:          "HTTP port",
		"user list --http-url https://" + b.httpAddr:         "no TLS",
		"user list --http-url http://" + b.httpAddr + "/api": "without a path",
	})
	b.refuses(2, map[string]string{
		"user list --http-url " + b.httpAddr:         "http://",
		"user list --url http://" + b.httpAddr:       "goes in --http-url",
		"queue list --http-url http://" + b.httpAddr: "--url in place of",
		"user list --ca-cert ca.pem":                 "https://",
	})
	// The test's own broker, under a name that the command takes for another host's.
	elsewhere := strings.Replace(b.url(), "127.0.0.1", "[::ffff:127.0.0.1]", 1)
	contains(t, b.fails(2, "user", "list", "--url", elsewhere), "name that broker's HTTP listener")
}

func TestPrivateAuthorityAndClientCertificate(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	ca := certtest.NewAuthority(t)
	server, ann := ca.Issue("broker"), ca.Issue("ann")
	for name, content := range map[string]string{
		"ca.pem": ca.CertPEM, "cert.pem": server.CertPEM, "key.pem": server.KeyPEM,
		"ann.pem": ann.CertPEM, "ann.key": ann.KeyPEM, "both.pem": ann.CertPEM + ann.KeyPEM,
	} {
		s.write(name, content)
	}
	b := s.serve(strings.Fields("--amqps-listen 127.0.0.1:0 --https-listen 127.0.0.1:0 --tls-cert cert.pem --tls-key key.pem --tls-client-ca ca.pem --tls-require-client-cert")...)
	b.do("user add ann --no-password", "user permissions set ann --configure ^ann")
	type listener struct {
		Protocol string
		Port     int
	}
	listeners := decode[struct{ Listeners []listener }](t, b.fetch("/api/overview")).Listeners
	address := func(protocol string) string {
		return fmt.Sprint("127.0.0.1:", listeners[slices.IndexFunc(listeners, func(l listener) bool { return l.Protocol == protocol })].Port)
	}
	secure := b.with("CARBONMQ_URL=amqps://"+address("amqp/ssl"), "CARBONMQ_HTTP_URL=https://"+address("https"))
	for _, command := range []string{"queue declare ann1", "vhost list", "health"} {
		secure.refuses(1, map[string]string{
			command:                        "with --ca-cert",
			command + " --ca-cert ca.pem":  "--client-cert",
			command + " --ca-cert ann.key": "holds no certificate",
			command + " --ca-cert ca.pem --client-cert ann.pem": "--client-key",
		})
		secure.do(command + " --ca-cert ca.pem --client-cert ann.pem --client-key ann.key")
	}
	variables := []string{"CARBONMQ_CA_CERT=ca.pem", "CARBONMQ_CLIENT_CERT=both.pem"}
	secure.with(variables...).refuses(1, map[string]string{"queue declare other": "user 'ann'"})
	b.with(variables...).do("health")
}
