//go:build !linux

package source

import "os"

// hasWriter cannot be known here, which leaves the rests.
func hasWriter(*os.File) bool { return false }
