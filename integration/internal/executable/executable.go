// Package executable builds the carbonmq binary for the suites that run it as a process.
package executable

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

const mainPackage = "github.com/carbonmq/carbonmq/cmd/carbonmq"

var binaryDir string

// Main is the TestMain of a suite that calls Path.
func Main(m *testing.M) {
	var err error
	if binaryDir, err = os.MkdirTemp("", "carbonmq-executable-"); err != nil {
		fmt.Fprintln(os.Stderr, "executable:", err)
		os.Exit(1)
	}
	defer os.RemoveAll(binaryDir)
	m.Run()
}

// Path builds carbonmq on first use and returns its path.
var Path = sync.OnceValues(func() (string, error) {
	if err := dependOnSources(); err != nil {
		return "", err
	}
	path := filepath.Join(binaryDir, "carbonmq")
	build := exec.Command("go", "build", fmt.Sprint("-race=", raceEnabled), "-o", path, mainPackage)
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%s: %w\n%s", build, err, output)
	}
	return path, nil
})

// dependOnSources keeps go test from reusing a result after the broker has
// changed: its cache sees what a running test opens, but not what a child does.
func dependOnSources() error {
	const ownDirs = "{{if and .Module .Module.Main}}{{println .Dir}}{{end}}"
	dirs, err := exec.Command("go", "list", "-deps", "-f", ownDirs, mainPackage).Output()
	if err != nil {
		return fmt.Errorf("list the sources of %s: %w", mainPackage, err)
	}
	for dir := range strings.SplitSeq(string(dirs), "\n") {
		if dir == "" {
			continue
		}
		if _, err := os.ReadDir(dir); err != nil {
			return err
		}
	}
	return nil
}
