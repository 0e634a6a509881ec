// Package version tells which release of CarbonMQ this program contains.
package version

import (
	"cmp"
	"runtime/debug"
	"strings"
	"sync"
)

const (
	modulePath = "github.com/carbonmq/carbonmq"
	unreleased = "0.0.0-dev"
)

// release overrides the build information. Set it with
//
//	-ldflags "-X github.com/carbonmq/carbonmq/internal/version.release=1.2.3"
var release string

var current = sync.OnceValue(func() string {
	info, _ := debug.ReadBuildInfo()
	return resolve(release, info)
})

// String returns CarbonMQ's own version, without a leading "v". For a build in
// a clone, Go derives it from the tag or the commit, and adds "+dirty" for changes.
func String() string { return current() }

func resolve(release string, info *debug.BuildInfo) string {
	if release == "" && info != nil {
		// In a program that embeds the broker, we are among the dependencies.
		for _, module := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if module.Path == modulePath {
				release = cmp.Or(module.Replace, module).Version
			}
		}
	}
	if release == "" || release == "(devel)" {
		return unreleased
	}
	return strings.TrimPrefix(release, "v")
}
