// Package pool is sync.Pool with a type.
package pool

import "sync"

// Of holds values of one type for reuse. The zero value is ready.
type Of[T any] struct{ pool sync.Pool }

// Get returns a value that was Put, or a new zero value.
func (p *Of[T]) Get() *T {
	if v, ok := p.pool.Get().(*T); ok {
		return v
	}
	return new(T)
}

// Put offers a value for reuse.
func (p *Of[T]) Put(v *T) { p.pool.Put(v) }
