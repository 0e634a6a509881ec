//go:build !race

package executable

const raceEnabled = false
