package window

import (
	"math/bits"
	"reflect"
	"sync"

	"github.com/carbonmq/carbonmq/internal/pool"
)

// A consumer's buffers fill and empty with each burst of deliveries. If each kept its
// largest, thousands of idle consumers would hold gigabytes, and if each were made anew,
// busy ones would allocate all the time. So buffers are borrowed and given back.
const (
	// ownElements is the capacity up to which a buffer stays with its owner when it is empty.
	ownElements = 16
	// There are shared buffers of 4, 16, 64, 256, 1,024 and 4,096 elements.
	sharedSizes     = 6
	largestElements = 1 << (2 * sharedSizes)
)

type spares[T any] struct {
	buffers [sharedSizes]pool.Of[[]T]
	boxes   pool.Of[[]T] // These are empty. They let a buffer be given back without allocating.
}

// sparesByType holds a *spares[T] for each type T.
var sparesByType sync.Map

func sparesOf[T any]() *spares[T] {
	key := reflect.TypeFor[T]()
	s, found := sparesByType.Load(key)
	if !found {
		s, _ = sparesByType.LoadOrStore(key, new(spares[T]))
	}
	return s.(*spares[T])
}

// sizeFor returns the smallest shared size that has room for n elements, and its capacity.
func sizeFor(n int) (size, capacity int) {
	size = max(bits.Len(uint(n-1))-1, 0) / 2
	return size, 4 << (2 * size)
}

// borrow returns an empty buffer with room for n elements or more.
func borrow[T any](n int) []T {
	if n == 0 || n > largestElements {
		return make([]T, 0, n)
	}
	s := sparesOf[T]()
	size, capacity := sizeFor(n)
	box := s.buffers[size].Get()
	buffer := *box
	*box = nil
	s.boxes.Put(box)
	if buffer == nil {
		return make([]T, 0, capacity)
	}
	return buffer
}

// giveBack offers a buffer to others. What lies beyond its length must hold no pointers.
func giveBack[T any](buffer []T) {
	size, capacity := sizeFor(max(cap(buffer), 1))
	if size >= sharedSizes || capacity != cap(buffer) {
		return
	}
	clear(buffer)
	s := sparesOf[T]()
	box := s.boxes.Get()
	*box = buffer[:0]
	s.buffers[size].Put(box)
}

// grow moves the elements to a larger shared buffer. Beyond the largest it leaves that to append.
func grow[T any](buffer []T) []T {
	if len(buffer) >= largestElements {
		return buffer
	}
	larger := append(borrow[T](len(buffer)+1), buffer...)
	giveBack(buffer)
	return larger
}

// Push is append with shared buffers. Nothing else may refer to the memory of buffer.
func Push[T any](buffer []T, value T) []T {
	if len(buffer) == cap(buffer) {
		buffer = grow(buffer)
	}
	return append(buffer, value)
}

// ReleaseIfEmpty takes the memory of a buffer that Push has filled, if it is empty and not
// small. The caller goes on with the result.
func ReleaseIfEmpty[T any](buffer []T) []T {
	if len(buffer) > 0 || cap(buffer) <= ownElements {
		return buffer
	}
	giveBack(buffer)
	return nil
}
