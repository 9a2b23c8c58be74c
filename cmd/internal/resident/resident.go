// Package resident gives back the memory that a process needed only to start.
package resident

import "runtime/debug"

// Shrink is for once, when start-up is over. Without it an idle edge would keep its garbage for minutes.
func Shrink() {
	debug.FreeOSMemory()
	unmapProgram()
}
