// Package certificates keeps a server's TLS configuration in step with its files.
package certificates

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

// Options name the PEM files. The client's CA is optional.
type Options struct {
	CertFile, KeyFile, ClientCAFile string
	RequireClientCert               bool
	Log                             zerolog.Logger
}

// Load returns a configuration that looks at the files again for each
// handshake. It compares their content, which costs far less than the handshake
// and, unlike times and sizes, misses no way of replacing a file.
func Load(o Options) (*tls.Config, error) {
	s := &store{Options: o}
	s.parts = []part{{read: s.readPair, apply: s.applyPair}}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if o.ClientCAFile != "" {
		s.parts = append(s.parts, part{read: s.readClientCA, apply: s.applyClientCA})
		config.ClientAuth = tls.VerifyClientCertIfGiven
		if o.RequireClientCert {
			config.ClientAuth = tls.RequireAndVerifyClientCert
		}
		config.SessionTicketsDisabled = true // a ticket must not outlive the trust in its CA
	}
	s.current.Store(config)
	for i := range s.parts {
		if err := s.refresh(&s.parts[i]); err != nil {
			return nil, err
		}
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetConfigForClient: s.configForClient}, nil
}

type store struct {
	Options
	current atomic.Pointer[tls.Config]

	mu    sync.Mutex // guards parts, and is held to replace current
	parts []part
}

// A part is files that are replaced together or not at all.
type part struct {
	read  func() ([]file, error)
	apply func(to *tls.Config, files []file) error

	seen       []file // whether or not they were good
	unreadable string // the last failure to read, so that it is reported once
}

func (s *store) configForClient(*tls.ClientHelloInfo) (*tls.Config, error) {
	// Handshakes do not queue up behind a slow disk.
	if s.mu.TryLock() {
		defer s.mu.Unlock()
		for i := range s.parts {
			if err := s.refresh(&s.parts[i]); err != nil {
				s.Log.Warn().Err(err).Msg("cannot reload TLS files; the last good ones stay in use")
			}
		}
	}
	return s.current.Load(), nil
}

// refresh returns an error only for a fault that is new.
func (s *store) refresh(p *part) error {
	files, err := p.read()
	if err != nil {
		if p.unreadable == err.Error() {
			return nil
		}
		p.unreadable = err.Error()
		return err
	}
	p.unreadable = ""
	if slices.EqualFunc(files, p.seen, func(a, b file) bool { return bytes.Equal(a.content, b.content) }) {
		return nil
	}
	p.seen = files
	next := s.current.Load().Clone()
	if err := p.apply(next, files); err != nil {
		return err
	}
	s.current.Store(next)
	return nil
}

func (s *store) readPair() ([]file, error) {
	cert, err := readFile("TLS certificate", s.CertFile)
	if err != nil {
		return nil, err
	}
	key, err := readFile("TLS key", s.KeyFile)
	return []file{cert, key}, err
}

func (s *store) applyPair(to *tls.Config, files []file) error {
	pair, err := parsePair(files[0], files[1])
	if err != nil {
		return err
	}
	if expiry := pair.Leaf.NotAfter; time.Now().After(expiry) {
		err := files[0].fault(fmt.Errorf("it expired at %s; renew it", expiry.Format(time.RFC3339)))
		if len(to.Certificates) > 0 {
			return err
		}
		// No reason to keep the other ports shut, and a renewal needs no restart.
		s.Log.Warn().Err(err).Msg("clients will refuse the TLS certificate")
	}
	to.Certificates = []tls.Certificate{pair}
	s.Log.Info().Str("file", s.CertFile).Time("expires", pair.Leaf.NotAfter).Msg("loaded the TLS certificate")
	return nil
}

func (s *store) readClientCA() ([]file, error) {
	ca, err := readFile("TLS client CA", s.ClientCAFile)
	return []file{ca}, err
}

func (s *store) applyClientCA(to *tls.Config, files []file) (err error) {
	if to.ClientCAs, err = parsePool(files[0]); err != nil {
		return err
	}
	s.Log.Info().Str("file", s.ClientCAFile).Msg("loaded the TLS client CA")
	return nil
}
