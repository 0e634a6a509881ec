package window

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var w Window[int]
	model, next := map[uint64]int{}, uint64(0)
	for step := range 20_000 {
		number := next - min(next, random.Uint64N(40))
		switch random.IntN(5) {
		case 0, 1:
			next += 1 + random.Uint64N(2)
			w.Append(next, step)
			model[next] = step
		case 2, 3:
			got, ok := w.Remove(number)
			if want, there := model[number]; ok != there || got != want {
				t.Fatalf("Remove(%d) = %d, %t; want %d, %t", number, got, ok, want, there)
			}
			delete(model, number)
		case 4:
			for n, v := range w.Range(number, number+5) {
				if want, there := model[n]; !there || *v != want || n < number || n > number+5 {
					t.Fatalf("Range(%d, %d) yields %d: %d", number, number+5, n, *v)
				}
				w.Remove(n)
				delete(model, n)
			}
		}
	}
	var got []uint64
	for n := range w.All() {
		got = append(got, n)
	}
	if want := slices.Sorted(maps.Keys(model)); !slices.Equal(got, want) || w.Len() != len(want) {
		t.Fatalf("left with %d values, want %d", len(got), len(want))
	}
}

func TestOneForgottenValueDoesNotPinMemory(t *testing.T) {
	var w Window[int]
	w.Append(0, 7)
	for n := uint64(1); n < 100_000; n++ {
		w.Append(n, 0)
		w.Remove(n)
	}
	if v := w.Get(0); v == nil || *v != 7 || cap(w.slots) > 16 {
		t.Fatalf("value %v in %d slots", v, cap(w.slots))
	}
}

func TestShrinkingWithinARangeLosesNothing(t *testing.T) {
	var w Window[uint64]
	const count, straggler = 100_000, 70_000
	for n := range uint64(count) {
		w.Append(n, n)
	}
	var next uint64
	for n, v := range w.All() {
		if n != next || *v != n {
			t.Fatalf("got %d with %d, want %d", n, *v, next)
		}
		next++
		if n != straggler {
			w.Remove(n)
			w.Shrink()
		}
	}
	if v := w.Get(straggler); next != count || v == nil || *v != straggler || cap(w.slots) > sparseSlots {
		t.Fatalf("saw %d values, and left %v in %d slots", next, v, cap(w.slots))
	}
	w.Remove(straggler)
	w.Shrink()
	if cap(w.slots) > ownElements {
		t.Fatalf("an empty window has %d slots", cap(w.slots))
	}
}

func TestBorrowedBuffersHoldNothingOfTheirLastOwner(t *testing.T) {
	for n := 1; n <= 2*largestElements; n *= 3 {
		var buffer []*int
		for i := range n {
			buffer = Push(buffer, &i)
		}
		for i, v := range buffer {
			if *v != i {
				t.Fatalf("element %d of %d is %d", i, n, *v)
			}
		}
		giveBack(buffer)
		again := borrow[*int](n)
		if len(again) != 0 || cap(again) < n || slices.ContainsFunc(again[:cap(again)], func(v *int) bool { return v != nil }) {
			t.Fatalf("a buffer for %d has length %d and capacity %d, or is not clear", n, len(again), cap(again))
		}
	}
}
