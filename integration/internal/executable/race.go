//go:build race

package executable

// raceEnabled carries go test -race over to the binary.
const raceEnabled = true
