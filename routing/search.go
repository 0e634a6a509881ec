package routing

import (
	"bytes"
	"iter"
	"slices"
)

// A Search matches all the keys of one message, against one router after another.
//
// Calling Router.Match for each key costs keys times bindings where many keys meet the
// same bindings, and keys times routers where the message passes many exchanges. A
// Search costs about their sum. It tries equal keys once, reports each binding once, and
// lets a router with few bindings look up the keys that it could match. Its indexes take
// memory, so it pays only for a message with many keys.
//
// Consistent hashing is the exception: each distinct key draws for every destination.
//
// A Search is not safe for concurrent use.
type Search[D any] struct {
	keys    []*searchKey // The distinct ones, in the message's order.
	byText  map[string]*searchKey
	byWord  map[string][]*searchKey // Made when a topic router first needs it.
	byWidth []*searchKey            // Likewise: one key for each number of words.
	between func() (changed bool)

	// What has been reported of the present router.
	reportedSets map[*bindingSet[D]]bool
	reportedEnds map[*topicNode[D]]int // How many of the sets are at or below each node.
	found        []*Binding[D]
	matched      bool // The present key is known to match.
}

type searchKey struct {
	text      []byte
	positions []int // Where the message has it.
}

// NewSearch returns a search that retains the keys. It calls between before it tries a
// key. The caller may let the router change during that call, and must then return true.
// A binding that comes or goes meanwhile may count for some keys and not for others.
func NewSearch[D any](keys iter.Seq[[]byte], between func() (changed bool)) *Search[D] {
	s := &Search[D]{
		byText: map[string]*searchKey{}, between: between,
		reportedSets: map[*bindingSet[D]]bool{}, reportedEnds: map[*topicNode[D]]int{},
	}
	position := 0
	for text := range keys {
		key := s.byText[string(text)]
		if key == nil {
			key = &searchKey{text: text}
			s.byText[string(text)] = key
			s.keys = append(s.keys, key)
		}
		key.positions = append(key.positions, position)
		position++
	}
	return s
}

// Match is for a router that UsesKey. For each distinct key that matches, it yields where
// the message has that key, and bindings that the key matches. Every matching binding
// comes with at least one key, and few come with more. Both slices are valid for one step.
//
// Without everyKey it may pass over keys that would add no binding.
func (s *Search[D]) Match(r Router[D], everyKey bool) iter.Seq2[[]int, []*Binding[D]] {
	return func(yield func([]int, []*Binding[D]) bool) {
		s.forget()
		for _, key := range s.candidates(r, everyKey) {
			if s.between() {
				s.forget()
			}
			s.found, s.matched = s.found[:0], !everyKey
			s.try(r, key.text)
			wanted := len(s.found) > 0 || (everyKey && s.matched)
			if wanted && !yield(key.positions, s.found) {
				return
			}
			if t, isTopic := r.(*topic[D]); isTopic && !everyKey && s.exhausted(&t.root) {
				return
			}
		}
	}
}

// forget makes new maps, since clearing large ones would cost their size for each router.
func (s *Search[D]) forget() {
	if len(s.reportedSets) > 0 {
		s.reportedSets, s.reportedEnds = map[*bindingSet[D]]bool{}, map[*topicNode[D]]int{}
	}
}

func (s *Search[D]) try(r Router[D], key []byte) {
	if t, isTopic := r.(*topic[D]); isTopic {
		w := words(key)
		s.found = t.root.match(s.found, w, w.start(), anchored, s)
		return
	}
	s.found = r.Match(s.found, key, nil)
	s.matched = len(s.found) > 0
}

// report appends the bindings that end at n, unless an earlier key has met them.
func (s *Search[D]) report(dst []*Binding[D], n *topicNode[D]) []*Binding[D] {
	if n.bindings.empty() {
		return dst
	}
	s.matched = true
	if s.reportedSets[&n.bindings] {
		return dst
	}
	s.reportedSets[&n.bindings] = true
	for above := n; above != nil; above = above.parent {
		s.reportedEnds[above]++
	}
	return append(dst, n.bindings.items...)
}

// exhausted reports whether every binding at and below n has been reported.
func (s *Search[D]) exhausted(n *topicNode[D]) bool { return s.reportedEnds[n] == n.ends }

// candidates returns the keys that are worth trying, in the message's order.
func (s *Search[D]) candidates(r Router[D], everyKey bool) []*searchKey {
	var chosen []*searchKey
	switch r := r.(type) {
	case *direct[D]:
		if len(r.byKey) >= len(s.keys) {
			return s.keys
		}
		for text := range r.byKey {
			if key := s.byText[text]; key != nil {
				chosen = append(chosen, key)
			}
		}
	case *topic[D]:
		if r.root.ends >= len(s.keys) {
			return s.keys
		}
		s.indexWords()
		lists := s.listsBelow(nil, &r.root, nil, everyKey)
		total := 0
		for _, list := range lists {
			total += len(list)
		}
		if len(lists) == 1 {
			return lists[0]
		}
		if total >= len(s.keys) {
			return s.keys
		}
		chosen = slices.Concat(lists...)
	default:
		return s.keys
	}
	slices.SortFunc(chosen, func(a, b *searchKey) int { return a.positions[0] - b.positions[0] })
	return slices.Compact(chosen)
}

// listsBelow appends a list of keys for each pattern at or below n: those that have the
// pattern's rarest word. On the way down, rarest is that list for the words so far, or
// nil while there have been only wildcards.
func (s *Search[D]) listsBelow(lists [][]*searchKey, n *topicNode[D], rarest []*searchKey, everyKey bool) [][]*searchKey {
	switch {
	case n.bindings.empty():
	case rarest != nil:
		lists = append(lists, rarest)
	case everyKey:
		lists = append(lists, s.keys)
	default: // To a pattern of wildcards, all keys with as many words are alike.
		lists = append(lists, s.byWidth)
	}
	for word, child := range n.literals {
		having := s.byWord[word]
		if having == nil {
			continue
		}
		if rarest != nil && len(rarest) < len(having) {
			having = rarest
		}
		lists = s.listsBelow(lists, child, having, everyKey)
	}
	for _, child := range [...]*topicNode[D]{n.star, n.hash} {
		if child != nil {
			lists = s.listsBelow(lists, child, rarest, everyKey)
		}
	}
	return lists
}

func (s *Search[D]) indexWords() {
	if s.byWord != nil {
		return
	}
	s.byWord = map[string][]*searchKey{}
	widths := map[int]bool{}
	for _, key := range s.keys {
		width := 0
		for word := range bytes.SplitSeq(key.text, []byte(".")) {
			width++
			having := s.byWord[string(word)]
			if len(having) == 0 || having[len(having)-1] != key {
				s.byWord[string(word)] = append(having, key)
			}
		}
		if len(key.text) == 0 {
			width = 0
		}
		if !widths[width] {
			widths[width] = true
			s.byWidth = append(s.byWidth, key)
		}
	}
}
