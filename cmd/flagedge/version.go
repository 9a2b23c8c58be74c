package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
)

// version is set by the Makefile; `go install` leaves it to the build information.
var version string

func currentVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		return cmp.Or(info.Main.Version, "dev")
	}
	return "dev"
}

type versionCommand struct{}

func (versionCommand) Run(term *terminal) error {
	platform := runtime.GOOS + "/" + runtime.GOARCH
	_, err := fmt.Fprintf(term.out, "flagedge %s (%s %s)\n", currentVersion(), runtime.Version(), platform)
	return err
}
