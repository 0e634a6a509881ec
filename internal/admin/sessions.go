package admin

import (
	"crypto/rand"
	"crypto/sha256"
	"slices"
	"sync"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// At either bound the oldest session ends. That for a user keeps one account from
// logging out the others.
const (
	sessionLifetime = 8 * time.Hour
	maxUserSessions = 64
	maxSessions     = 10_000
)

// A digest stands for a token, so that the time of a look-up says nothing of it.
type digest [sha256.Size]byte

func digestOf(token string) digest { return sha256.Sum256([]byte(token)) }

type session struct {
	digest  digest
	ticket  broker.Ticket
	expires time.Time
}

// sessions are the bearer tokens in use. The zero value has none.
type sessions struct {
	mu       sync.Mutex
	byDigest map[digest]*session
	byAge    []*session // oldest first
}

func (s *sessions) start(ticket broker.Ticket, now time.Time) (token string) {
	token = rand.Text()
	started := &session{digestOf(token), ticket, now.Add(sessionLifetime)}
	s.mu.Lock()
	defer s.mu.Unlock()
	var own []*session
	for _, other := range s.byAge {
		if other.ticket.User() == ticket.User() {
			own = append(own, other)
		}
	}
	if len(own) >= maxUserSessions {
		s.remove(own[0])
	} else if len(s.byAge) >= maxSessions {
		s.remove(s.byAge[0])
	}
	if s.byDigest == nil {
		s.byDigest = map[digest]*session{}
	}
	s.byDigest[started.digest], s.byAge = started, append(s.byAge, started)
	return token
}

func (s *sessions) find(token string, now time.Time) (broker.Ticket, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	found := s.byDigest[digestOf(token)]
	if found == nil || !now.Before(found.expires) {
		return broker.Ticket{}, false
	}
	return found.ticket, true
}

func (s *sessions) end(token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if found := s.byDigest[digestOf(token)]; found != nil {
		s.remove(found)
	}
}

func (s *sessions) remove(ended *session) {
	delete(s.byDigest, ended.digest)
	s.byAge = slices.DeleteFunc(s.byAge, func(other *session) bool { return other == ended })
}
