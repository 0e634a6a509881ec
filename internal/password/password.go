// Package password hashes and checks users' passwords.
package password

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"net/netip"
	"runtime"
	"sync/atomic"

	"golang.org/x/crypto/bcrypt"
)

// Bcrypt names our own hashes: bcrypt of the password's SHA-256, which lifts
// bcrypt's limit of 72 bytes. Unlike Argon2 it needs no memory to speak of.
const Bcrypt = "carbonmq_bcrypt_sha256"

// A Hash is a stored password. It is safe for concurrent use.
type Hash struct {
	algorithm, encoded string
	// known is a fast keyed digest of the password that last matched, so that a
	// reconnect or an HTTP request does not pay for the slow hash again. It never
	// leaves memory.
	known atomic.Pointer[Digest]
}

var (
	// slow leaves processors for messages during a flood of logins.
	slow = newChecker(max(1, runtime.GOMAXPROCS(0)/2))
	// decoy is a well-formed hash that no password is known to match.
	decoy = &Hash{algorithm: Bcrypt, encoded: "$2a$10$CarbonMQCarbonMQCarbonuCarbonMQCarbonMQCarbonMQCarbon"}
)

// maxCost keeps an imported hash from making each login take minutes.
const maxCost = 14

// wellKnown is the default password. A slow hash would not protect it, and would
// be most of the time that a first start takes.
const wellKnown = "guest"

// New hashes a password.
func New(secret string) *Hash {
	cost := bcrypt.DefaultCost
	if secret == wellKnown {
		cost = bcrypt.MinCost
	}
	encoded, err := bcrypt.GenerateFromPassword(condense(secret), cost)
	if err != nil {
		panic("password: " + err.Error()) // the length and the cost are fixed
	}
	h := &Hash{algorithm: Bcrypt, encoded: string(encoded)}
	h.known.Store(new(DigestOf(secret)))
	return h
}

// Parse is the inverse of Algorithm and Encoded. An empty hash matches no password.
func Parse(algorithm, encoded string) (*Hash, error) {
	if algorithm != Bcrypt {
		if err := checkImported(algorithm, encoded); err != nil {
			return nil, err
		}
	} else if cost, err := bcrypt.Cost([]byte(encoded)); encoded != "" && (err != nil || cost > maxCost) {
		return nil, fmt.Errorf("the password hash is not one by bcrypt with a cost of at most %d", maxCost)
	}
	return &Hash{algorithm: algorithm, encoded: encoded}, nil
}

// Algorithm names the hash function.
func (h *Hash) Algorithm() string { return h.algorithm }

// Encoded is the hash with its salt, as text.
func (h *Hash) Encoded() string { return h.encoded }

// An Attempt is one try at logging in.
type Attempt struct {
	User, Secret string
	From         netip.Addr // Zero if it is not known.
}

// Check reports whether the attempt has the right password. It fails only if ctx ends
// first. A nil Hash matches no password. A refusal takes a slow hash whatever the Hash is,
// so that timing does not tell which users exist.
func (h *Hash) Check(ctx context.Context, a Attempt) (bool, error) {
	if h == nil || h.encoded == "" {
		h = decoy
	}
	offered := DigestOf(a.Secret)
	if h.knows(offered) {
		return true, nil
	}
	against := h
	if h.algorithm != Bcrypt {
		if h.matchesImported(a.Secret) {
			return true, nil
		}
		against = decoy
	}
	return slow.run(ctx, DigestOf(a.User, h.encoded, a.Secret), a, func() bool {
		err := bcrypt.CompareHashAndPassword([]byte(against.encoded), condense(a.Secret))
		if err != nil || against == decoy {
			return false
		}
		h.known.Store(&offered)
		return true
	})
}

// Matches is Check for a caller that is no client.
func (h *Hash) Matches(secret string) bool {
	matches, _ := h.Check(context.Background(), Attempt{Secret: secret}) // That context never ends.
	return matches
}

func (h *Hash) knows(offered Digest) bool {
	known := h.known.Load()
	return known != nil && subtle.ConstantTimeCompare(known[:], offered[:]) == 1
}

func condense(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return base64.StdEncoding.AppendEncode(nil, sum[:])
}
