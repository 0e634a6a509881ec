package routing

import (
	"bytes"
	"strings"
)

// The wildcards are special only as whole words of a binding key.
const (
	oneWord  = "*"
	anyWords = "#"
)

// topic keeps its patterns in a trie of words.
//
// Whatever a # can match when it starts late in the key, it can also match
// when it starts earlier. Match therefore enters each # node once, at the first
// position that reaches it. That bounds the work by nodes times words however
// many # a pattern has, and yields each binding once with no visited set.
type topic[D any] struct {
	root topicNode[D]
}

type topicNode[D any] struct {
	parent   *topicNode[D]
	word     string
	literals map[string]*topicNode[D]
	star     *topicNode[D]
	hash     *topicNode[D]
	bindings bindingSet[D] // the patterns that end here
	ends     int           // How many nodes have bindings, of this one and those below it.
}

func (*topic[D]) Check(string, map[string]any) (string, error) { return "", nil }
func (*topic[D]) UsesKey() bool                                { return true }
func (*topic[D]) Cacheable() bool                              { return true }

func (t *topic[D]) Add(b *Binding[D]) {
	n := &t.root
	for _, word := range patternWords(b.Key) {
		next := n.child(word)
		if next == nil {
			next = &topicNode[D]{parent: n, word: word}
			n.setChild(word, next)
		}
		n = next
	}
	if n.bindings.empty() {
		n.countEnds(1)
	}
	n.bindings.add(b)
}

func (t *topic[D]) Remove(b *Binding[D]) {
	n := &t.root
	for _, word := range patternWords(b.Key) {
		if n = n.child(word); n == nil {
			return
		}
	}
	if n.bindings.empty() {
		return
	}
	n.bindings.remove(b)
	if n.bindings.empty() {
		n.countEnds(-1)
	}
	for ; n.parent != nil && n.isLeaf() && n.bindings.empty(); n = n.parent {
		n.parent.setChild(n.word, nil)
	}
}

func (n *topicNode[D]) countEnds(more int) {
	for ; n != nil; n = n.parent {
		n.ends += more
	}
}

func (t *topic[D]) Match(dst []*Binding[D], key []byte, _ Headers) []*Binding[D] {
	w := words(key)
	return t.root.match(dst, w, w.start(), anchored, nil)
}

// anchored is the floor of nodes that have no # above them.
const anchored = -1

// match appends what matches at and below n, given that the path to n has
// consumed key up to pos. floor is where the nearest # above n was entered. With a
// search, it leaves out what an earlier key has met.
func (n *topicNode[D]) match(dst []*Binding[D], key words, pos, floor int, search *Search[D]) []*Binding[D] {
	if search != nil && search.matched && search.exhausted(n) {
		return dst
	}
	if n.hash != nil && (floor == anchored || !n.reachedBefore(key, pos, floor)) {
		dst = n.hash.matchAnyWords(dst, key, pos, search)
	}
	if pos == key.end() {
		return n.appendBindings(dst, search)
	}
	if n.star == nil && len(n.literals) == 0 {
		return dst
	}
	word, next := key.after(pos)
	if child := n.literals[string(word)]; child != nil {
		dst = child.match(dst, key, next, floor, search)
	}
	if n.star != nil {
		dst = n.star.match(dst, key, next, floor, search)
	}
	return dst
}

func (n *topicNode[D]) appendBindings(dst []*Binding[D], search *Search[D]) []*Binding[D] {
	if search != nil {
		return search.report(dst, n)
	}
	return append(dst, n.bindings.items...)
}

// matchAnyWords lets the # node n swallow each number of words from floor on.
func (n *topicNode[D]) matchAnyWords(dst []*Binding[D], key words, floor int, search *Search[D]) []*Binding[D] {
	if n.isLeaf() {
		return n.appendBindings(dst, search)
	}
	for pos := floor; ; _, pos = key.after(pos) {
		dst = n.match(dst, key, pos, floor, search)
		if pos == key.end() {
			return dst
		}
	}
}

// reachedBefore tells whether match has already come to n at an earlier
// position. Searching backwards stops at the previous visit, so all the calls
// for one node together pass over the key once.
func (n *topicNode[D]) reachedBefore(key words, pos, floor int) bool {
	for pos > floor {
		_, pos = key.before(pos)
		if n.endsAt(key, pos, floor) {
			return true
		}
	}
	return false
}

// endsAt tells whether the pattern between the nearest # and n fits the words
// that end at pos, using none before floor.
func (n *topicNode[D]) endsAt(key words, pos, floor int) bool {
	for ; n.word != anyWords; n = n.parent {
		if pos == floor {
			return false
		}
		var word []byte
		word, pos = key.before(pos)
		if n.word != oneWord && n.word != string(word) {
			return false
		}
	}
	return true
}

func (n *topicNode[D]) isLeaf() bool {
	return n.star == nil && n.hash == nil && len(n.literals) == 0
}

func (n *topicNode[D]) child(word string) *topicNode[D] {
	switch word {
	case oneWord:
		return n.star
	case anyWords:
		return n.hash
	default:
		return n.literals[word]
	}
}

// setChild links child under word, or unlinks the word if child is nil.
func (n *topicNode[D]) setChild(word string, child *topicNode[D]) {
	switch {
	case word == oneWord:
		n.star = child
	case word == anyWords:
		n.hash = child
	case child == nil:
		delete(n.literals, word)
	case n.literals == nil:
		n.literals = map[string]*topicNode[D]{word: child}
	default:
		n.literals[word] = child
	}
}

// patternWords keeps empty words, but the empty key has no words at all.
func patternWords(key string) []string {
	if key == "" {
		return nil
	}
	return strings.Split(key, ".")
}

// words steps through a routing key without splitting it. A position is the
// offset at which a word starts; the end lies behind an imagined final dot.
type words []byte

func (w words) start() int {
	if len(w) == 0 {
		return w.end()
	}
	return 0
}

func (w words) end() int { return len(w) + 1 }

func (w words) after(pos int) (word []byte, next int) {
	word = w[pos:]
	if dot := bytes.IndexByte(word, '.'); dot >= 0 {
		word = word[:dot]
	}
	return word, pos + len(word) + 1
}

func (w words) before(pos int) (word []byte, previous int) {
	previous = bytes.LastIndexByte(w[:pos-1], '.') + 1
	return w[previous : pos-1], previous
}
