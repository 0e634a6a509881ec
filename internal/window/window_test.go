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
