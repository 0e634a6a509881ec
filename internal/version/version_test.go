package version

import (
	"runtime/debug"
	"testing"
)

func TestResolve(t *testing.T) {
	built := func(version string) *debug.BuildInfo {
		return &debug.BuildInfo{Main: debug.Module{Path: modulePath, Version: version}}
	}
	embedded := &debug.BuildInfo{
		Main: debug.Module{Path: "example.com/shop", Version: "v9.0.0"},
		Deps: []*debug.Module{{Path: modulePath, Version: "v1.4.0"}},
	}
	replaced := func(by debug.Module) *debug.BuildInfo {
		return &debug.BuildInfo{Deps: []*debug.Module{{Path: modulePath, Version: "v1.4.0", Replace: &by}}}
	}
	for _, tc := range []struct {
		name, release string
		info          *debug.BuildInfo
		want          string
	}{
		{"linker flag wins", "v2.0.0", built("v1.0.0"), "2.0.0"},
		{"tagged build", "", built("v1.0.0"), "1.0.0"},
		{"embedded in another program", "", embedded, "1.4.0"},
		{"replaced by a fork", "", replaced(debug.Module{Path: "example.com/fork", Version: "v1.4.1"}), "1.4.1"},
		{"replaced by a directory", "", replaced(debug.Module{Path: "../carbonmq", Version: "(devel)"}), unreleased},
		{"changed clone", "", built("v1.0.1-0.20260102030405-0123456789ab+dirty"), "1.0.1-0.20260102030405-0123456789ab+dirty"},
		{"build outside a clone", "", built("(devel)"), unreleased},
		{"no build information", "", nil, unreleased},
	} {
		if got := resolve(tc.release, tc.info); got != tc.want {
			t.Errorf("%s: got %q, want %q", tc.name, got, tc.want)
		}
	}
}
