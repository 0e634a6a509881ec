//go:build !unix

package process

// Measure finds nothing on this system.
func Measure() Usage { return Usage{} }
