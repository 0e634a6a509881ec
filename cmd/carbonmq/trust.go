package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
)

// trustFlags set up TLS for a client command.
func trustFlags() []cli.Flag {
	file := func(name, usage string) cli.Flag {
		return &cli.StringFlag{Name: name, Usage: usage, EnvVars: []string{variableName(name)}}
	}
	return []cli.Flag{
		file("ca-cert", "trust the authorities in the PEM `FILE`, in place of the system's"),
		file("client-cert", "present the certificate in the PEM `FILE`"),
		file("client-key", "its private key's `FILE`, if that is another"),
	}
}

// clientTLS returns nil for a scheme without TLS.
func clientTLS(c *cli.Context, scheme string) (*tls.Config, error) {
	if !strings.HasSuffix(scheme, "s") {
		for _, flag := range trustFlags() {
			// A variable may be meant for the other URL, but a flag is meant for this one.
			if name := flag.Names()[0]; onCommandLine(c, name) {
				return nil, usageError{fmt.Errorf("--%s needs TLS, which %s:// lacks; write %[2]ss:// in the URL", name, scheme)}
			}
		}
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if path := c.String("ca-cert"); path != "" {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("--ca-cert: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("--ca-cert: %s holds no certificate; give a PEM file with BEGIN CERTIFICATE in it", path)
		}
	}
	switch cert, key := c.String("client-cert"), c.String("client-key"); {
	case cert != "":
		pair, err := tls.LoadX509KeyPair(cert, cmp.Or(key, cert))
		if err != nil {
			return nil, fmt.Errorf("%w; give a PEM certificate in --client-cert and its key in --client-key", err)
		}
		config.Certificates = []tls.Certificate{pair}
	case key != "":
		return nil, usageError{errors.New("--client-key needs its certificate; add --client-cert")}
	}
	return config, nil
}

func tlsAdvice(err error) (advice string, ok bool) {
	switch {
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return "name the authority that signed the broker's certificate with --ca-cert", true
	case errors.As(err, new(x509.HostnameError)):
		return "put a host in the URL that the broker's certificate names", true
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "check the broker's certificate, and this machine's clock", true
	case errors.As(err, new(tls.RecordHeaderError)):
		return "that port has no TLS, so correct the URL's scheme or port", true
	case strings.Contains(err.Error(), "remote error: tls:"): // crypto/tls exports no type for the peer's alerts
		return "give a certificate that the broker trusts with --client-cert and --client-key", true
	default:
		return "", false
	}
}
