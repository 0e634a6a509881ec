// Package process asks the operating system what this process uses.
package process

// Usage has zero for each figure that the system does not tell.
type Usage struct {
	OpenFiles, MaxOpenFiles int // Sockets are files too.
	ResidentBytes           int64
}
