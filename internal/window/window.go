// Package window keeps values that are numbered in rising order and removed in
// roughly that order, as unsettled deliveries are.
package window

import (
	"cmp"
	"iter"
	"slices"
)

// keptSlots is the capacity that an empty window may hold on to.
const keptSlots = 4096

type slot[T any] struct {
	number  uint64
	removed bool
	value   T
}

// A Window is a sorted slice with lazy removal. Its memory follows the number
// of values in it, not the distance between the oldest and the newest, so one
// forgotten value costs one slot. The zero value is empty.
type Window[T any] struct {
	slots []slot[T]
	first int // slots before it are removed
	count int
}

// Len is the number of values.
func (w *Window[T]) Len() int { return w.count }

// Append adds a value whose number is above all that are present. It
// invalidates the pointers that Get and Range gave out.
func (w *Window[T]) Append(number uint64, value T) { *w.Add(number) = value }

// Add is Append of a zero value, for the caller to fill in place.
func (w *Window[T]) Add(number uint64) *T {
	if len(w.slots) == cap(w.slots) && w.count <= len(w.slots)/2 {
		w.slots = slices.DeleteFunc(w.slots, func(s slot[T]) bool { return s.removed })
		w.first = 0
	}
	w.slots = append(w.slots, slot[T]{})
	w.count++
	s := &w.slots[len(w.slots)-1]
	s.number = number
	return &s.value
}

// Get returns the value with that number, or nil.
func (w *Window[T]) Get(number uint64) *T {
	if s := w.find(number); s != nil {
		return &s.value
	}
	return nil
}

// Remove takes out the value with that number, if there is one.
func (w *Window[T]) Remove(number uint64) (value T, ok bool) {
	s := w.find(number)
	if s == nil {
		return value, false
	}
	value = s.value
	*s = slot[T]{number: number, removed: true}
	w.count--
	if w.count == 0 {
		w.slots, w.first = w.slots[:0], 0
		if cap(w.slots) > keptSlots {
			w.slots = nil
		}
	}
	for w.first < len(w.slots) && w.slots[w.first].removed {
		w.first++
	}
	return value, true
}

// Range yields the values numbered first to last, inclusive, in order. The
// loop's body may call Remove, but not Append.
func (w *Window[T]) Range(first, last uint64) iter.Seq2[uint64, *T] {
	return func(yield func(uint64, *T) bool) {
		for i := w.search(first); i < len(w.slots) && w.slots[i].number <= last; i++ {
			if s := &w.slots[i]; !s.removed && !yield(s.number, &s.value) {
				return
			}
		}
	}
}

// All yields every value, under the rules of Range.
func (w *Window[T]) All() iter.Seq2[uint64, *T] { return w.Range(0, ^uint64(0)) }

func (w *Window[T]) find(number uint64) *slot[T] {
	if i := w.search(number); i < len(w.slots) && w.slots[i].number == number && !w.slots[i].removed {
		return &w.slots[i]
	}
	return nil
}

// search returns the index of the first slot numbered number or higher.
func (w *Window[T]) search(number uint64) int {
	live := w.slots[w.first:]
	if len(live) == 0 || number <= live[0].number {
		return w.first
	}
	// Numbers are consecutive unless slots were squeezed out.
	if i := number - live[0].number; i < uint64(len(live)) && live[i].number == number {
		return w.first + int(i)
	}
	i, _ := slices.BinarySearchFunc(live, number, func(s slot[T], n uint64) int { return cmp.Compare(s.number, n) })
	return w.first + i
}
