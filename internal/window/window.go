// Package window keeps values that are numbered in rising order and removed in
// roughly that order, as unsettled deliveries are.
package window

import (
	"cmp"
	"iter"
	"slices"
)

const (
	// keptSlots is the capacity that an empty window may hold on to until Shrink.
	keptSlots = 4096
	// Shrink moves the values out of more than sparseSlots if only one in sparseness is used.
	sparseSlots = 64
	sparseness  = 32
)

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
	if len(w.slots) == cap(w.slots) {
		w.makeRoom()
	}
	w.slots = append(w.slots, slot[T]{})
	w.count++
	s := &w.slots[len(w.slots)-1]
	s.number = number
	return &s.value
}

func (w *Window[T]) makeRoom() {
	if len(w.slots) == 0 || w.count > len(w.slots)/2 {
		w.slots = grow(w.slots)
		return
	}
	w.slots = slices.DeleteFunc(w.slots, func(s slot[T]) bool { return s.removed })
	w.first = 0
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
	w.clear(s)
	return value, true
}

// Delete is Remove for a caller that does not need the value, and spares copying it.
func (w *Window[T]) Delete(number uint64) bool {
	s := w.find(number)
	if s != nil {
		w.clear(s)
	}
	return s != nil
}

func (w *Window[T]) clear(s *slot[T]) {
	number := s.number
	*s = slot[T]{} // In place, since copying a slot that was just made stalls the processor.
	s.number, s.removed = number, true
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
}

// Shrink gives back the memory of a window that is empty, or holds a small part of what it
// once did. It is cheap enough to follow each Remove, and it invalidates the pointers that
// Get and Range gave out.
func (w *Window[T]) Shrink() {
	if cap(w.slots) > ownElements && w.count <= cap(w.slots)/sparseness {
		w.compact()
	}
}

func (w *Window[T]) compact() {
	if w.count > 0 && cap(w.slots) <= sparseSlots {
		return
	}
	smaller := borrow[slot[T]](2 * w.count)
	for _, s := range w.slots[w.first:] {
		if !s.removed {
			smaller = append(smaller, s)
		}
	}
	giveBack(w.slots)
	w.slots, w.first = smaller, 0
}

// Range yields the values numbered first to last, inclusive, in order. The
// loop's body may call Remove, Delete and Shrink, but not Append.
func (w *Window[T]) Range(first, last uint64) iter.Seq2[uint64, *T] {
	return func(yield func(uint64, *T) bool) {
		for i := w.search(first); i < len(w.slots) && w.slots[i].number <= last; i++ {
			s := &w.slots[i]
			if s.removed {
				continue
			}
			number, capacity := s.number, cap(w.slots)
			if !yield(number, &s.value) {
				return
			}
			if cap(w.slots) != capacity { // The slots have moved.
				if number == last {
					return
				}
				i = w.search(number+1) - 1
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
