// Package certtest makes certificates for tests.
package certtest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"testing"
	"time"
)

// A Pair is a certificate and its key, good for a client or for a server on loopback.
type Pair struct {
	CertPEM, KeyPEM string

	t    testing.TB
	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

// NewAuthority returns a pair that has signed itself and can sign others.
func NewAuthority(t testing.TB) *Pair {
	return (&Pair{t: t}).sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: "test authority"}, NotAfter: time.Now().Add(time.Hour),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	})
}

// Issue signs a certificate with the common name.
func (p *Pair) Issue(name string) *Pair { return p.IssueUntil(name, time.Now().Add(time.Hour)) }

// IssueUntil is Issue with a time of expiry.
func (p *Pair) IssueUntil(name string, expiry time.Time) *Pair {
	return p.sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotAfter: expiry,
		DNSNames: []string{"localhost"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	})
}

// Client returns a configuration that trusts p and, unless it is nil, shows identity.
func (p *Pair) Client(identity *Pair) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost"}
	config.RootCAs.AddCert(p.cert)
	if identity != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &tls.Certificate{Certificate: [][]byte{identity.cert.Raw}, PrivateKey: identity.key}, nil
		}
	}
	return config
}

func (p *Pair) sign(template *x509.Certificate) *Pair {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	p.check(err)
	parent, signer := p.cert, p.key
	if parent == nil {
		parent, signer = template, key
	}
	template.NotBefore = time.Now().Add(-24 * time.Hour)
	certDER, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	p.check(err)
	cert, err := x509.ParseCertificate(certDER)
	p.check(err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	p.check(err)
	return &Pair{toPEM("CERTIFICATE", certDER), toPEM("PRIVATE KEY", keyDER), p.t, cert, key}
}

func (p *Pair) check(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func toPEM(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}
