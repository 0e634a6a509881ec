package cluster

import (
	"bytes"
	"crypto/ed25519"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"math/big"
	"net"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestWrongSecretIsKeptOut(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t)
	stranger := newNode(t, "n4")
	stranger.peers, stranger.secret = []*node{nodes[0], stranger}, "another secret altogether"
	stranger.start()
	stranger.awaitLog("does not hold this node's cluster secret")
	nodes[0].awaitLog("refused a connection to the cluster port")

	stranger.awaitAnswer("/healthz", http.StatusServiceUnavailable, "not joined")
	wantNoText(t, nodes[0].run(0, "cluster", "status"), "n4")
	wantNoText(t, nodes[0].log.String()+stranger.log.String(), sharedSecret, stranger.secret)
}

// memberTLS proves the secret as a node does.
func memberTLS(t *testing.T) *tls.Config {
	seed, err := pbkdf2.Key(sha256.New, sharedSecret, []byte("carbonmq cluster key 1"), 50_000, ed25519.SeedSize)
	harness.Must(t, err)
	key, template := ed25519.NewKeyFromSeed(seed), &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	harness.Must(t, err)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}}, InsecureSkipVerify: true}
}

func (n *node) dialClusterPort() net.Conn {
	n.t.Helper()
	conn, err := net.Dial("tcp", n.address)
	harness.Must(n.t, err)
	n.t.Cleanup(func() { _ = conn.Close() })
	harness.Must(n.t, conn.SetDeadline(time.Now().Add(harness.Patience)))
	return conn
}

func wantHangUp(t *testing.T, conn net.Conn, after string) {
	t.Helper()
	_, _ = io.WriteString(conn, after) // the node need not wait for all of it
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the connection stays open after %.20q", after)
	}
}

func TestBadInputAtTheClusterPortHarmsNothing(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t)
	target, member := nodes[0], memberTLS(t)
	declareSpread(target, "before")

	wantHangUp(t, tls.Client(target.dialClusterPort(), member), "\xff\xff\xff\xff\x01")
	target.awaitLog("4294967295")
	wantHangUp(t, tls.Client(target.dialClusterPort(), member), "\x00\x00\x00\x02\x01{]")
	target.awaitLog("did not begin with a hello")
	for _, garbage := range []string{
		"GET / HTTP/1.1\r\n\r\n",
		"AMQP\x00\x00\x09\x01",
		"\x16\x03\x01\xff\xff",                 // a TLS record over the limit
		"\x16\x03\x01\x00\x04\x01\xff\xff\xff", // a TLS hello of 16 MiB
		string(bytes.Repeat([]byte{0xff}, 1<<20)),
	} {
		wantHangUp(t, target.dialClusterPort(), garbage)
	}

	// More than the node lets wait: the oldest make way, and a peer still gets in.
	oldest := target.dialClusterPort()
	for range 300 {
		target.dialClusterPort()
	}
	wantHangUp(t, oldest, "")
	nodes[1].terminate()
	nodes[1].start()
	awaitSettled(nodes...)
	target.dial091().WantConfirmed("amq.fanout", "", harness.Persistent("after", nil))
	wantSpread(nodes[1], "before", "after")
}

func TestNodeOfAnOlderProtocolIsToldWhatToDo(t *testing.T) {
	t.Parallel()
	node := startCluster(t)[0]
	conn := tls.Client(node.dialClusterPort(), memberTLS(t))
	const hello = `{"version":1,"home":150994945,"name":"old","purpose":"control"}`
	_, err := conn.Write(append([]byte{0, 0, 0, byte(len(hello)), 1}, hello...))
	harness.Must(t, err)
	answer, _ := io.ReadAll(conn) // The node hangs up after it.
	if !bytes.Contains(answer, []byte("node old speaks version 1 of the cluster protocol, and its peer speaks 2: stop all nodes")) {
		t.Fatalf("the answer is %q", answer)
	}
}
