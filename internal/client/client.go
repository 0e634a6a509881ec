// Package client is the AMQP 1.0 client that the command line and the
// integration suites share: it dials a broker by URL and speaks to its
// management node.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/Azure/go-amqp"
)

// ErrBadURL reports a broker URL that cannot be used. Its text never quotes
// the URL, which may hold a password.
var ErrBadURL = errors.New("the broker URL must look like amqp://USER:PASSWORD@HOST:PORT/VHOST, with special characters percent-encoded")

// Client is one connection to one virtual host. It is safe for concurrent use.
type Client struct {
	conn       *amqp.Conn
	management linkPair
}

// A Dialer holds what a URL does not say. The zero value works.
type Dialer struct {
	// VirtualHost, if not empty, takes the place of the URL's path.
	VirtualHost string
	// TLS is for amqps. With a certificate in it, a URL without a user logs in
	// with SASL EXTERNAL.
	TLS *tls.Config
}

// Dial connects with the zero Dialer.
func Dial(ctx context.Context, brokerURL string) (*Client, error) {
	return Dialer{}.Dial(ctx, brokerURL)
}

// Dial connects to amqp[s]://[USER:PASSWORD@]HOST[:PORT][/VHOST]. Without a
// user it logs in with SASL ANONYMOUS; without a path it opens the vhost "/".
func (d Dialer) Dial(ctx context.Context, brokerURL string) (*Client, error) {
	u, err := ParseURL(brokerURL)
	if err != nil {
		return nil, err
	}
	options := &amqp.ConnOptions{HostName: "vhost:" + cmp.Or(d.VirtualHost, VirtualHostOf(u))}
	if u.User == nil {
		options.SASLType = amqp.SASLTypeAnonymous()
	}
	byCertificate := false
	if u.Scheme == "amqps" {
		options.TLSConfig = cmp.Or(d.TLS.Clone(), &tls.Config{MinVersion: tls.VersionTLS12})
		// go-amqp would check the certificate against HostName.
		options.TLSConfig.ServerName = u.Hostname()
		byCertificate = u.User == nil && len(options.TLSConfig.Certificates) > 0
		if byCertificate {
			options.SASLType = amqp.SASLTypeExternal("")
		}
	}
	conn, err := amqp.Dial(ctx, u.String(), options)
	// go-amqp has no error value for a mechanism that was not offered.
	if err != nil && byCertificate && strings.Contains(err.Error(), "no supported auth mechanism") {
		return nil, fmt.Errorf("connect to %s: the certificate names no user who may log in, or the broker has tls-no-cert-login: "+
			"put USER:PASSWORD@ before the host", u.Host)
	}
	if err != nil {
		return nil, fmt.Errorf("connect to %s: %w", u.Host, err)
	}
	return &Client{conn: conn}, nil
}

// VirtualHostOf returns the virtual host that a broker's URL names.
func VirtualHostOf(u *url.URL) string { return cmp.Or(strings.TrimPrefix(u.Path, "/"), "/") }

// ParseURL reads a URL as Dial does.
func ParseURL(brokerURL string) (*url.URL, error) {
	u, err := url.Parse(brokerURL)
	if err != nil || (u.Scheme != "amqp" && u.Scheme != "amqps") || u.Hostname() == "" {
		return nil, ErrBadURL
	}
	// An unescaped "/", "?" or "#" in a password moves the "@" past the host,
	// and the start of the password would be dialled and reported as a port.
	if strings.Contains(u.EscapedPath()+u.RawQuery+u.EscapedFragment(), "@") {
		return nil, ErrBadURL
	}
	return u, nil
}

// Conn returns the connection, on which callers open their own sessions.
func (c *Client) Conn() *amqp.Conn { return c.conn }

// Close ends the connection with all its sessions and links.
func (c *Client) Close() error { return c.conn.Close() }
