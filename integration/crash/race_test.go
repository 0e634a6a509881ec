//go:build race

package crash

// raceEnabled carries go test -race over to the binary.
const raceEnabled = true
