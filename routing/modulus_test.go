package routing

import "testing"

// A key that moved after a restart or an upgrade would lose the order of its messages.
func TestModulusHashPlacementIsFixedWhateverTheOrderOfBinding(t *testing.T) {
	for _, order := range []string{"abc", "cab", "bca"} {
		router, err := New[string](ModulusHash, nil)
		if err != nil {
			t.Fatal(err)
		}
		passing := &Binding[string]{Destination: "gone", Name: "b"}
		router.Add(passing)
		for _, name := range order {
			router.Add(&Binding[string]{Destination: string(name), Name: string(name)})
		}
		router.Remove(passing)
		got := ""
		for _, key := range []byte("0123456789") {
			got += router.Match(nil, []byte{key}, nil)[0].Destination
		}
		const want = "caacbbaaaa"
		if got != want {
			t.Errorf("bound in the order %s, the digits go to %s, want %s", order, got, want)
		}
	}
}
