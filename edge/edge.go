// Package edge evaluates flags inside your own process.
//
// Get an [Edge] from package upstream. Ask it with [Edge.Enabled] or [Edge.Evaluate], or for several flags of one user
// with [Edge.For]. New flags are swapped in whole, so no answer mixes two versions of them.
package edge

import "github.com/flagedge/flagedge/edge/engine"

// Edge evaluates flags. It is safe for concurrent use.
type Edge engine.Engine // The engine's methods, which load flags, do not carry over.

func (e *Edge) engine() *engine.Engine { return (*engine.Engine)(e) }

// Stale reports whether answers come from the last known flags, because no upstream confirms them.
func (e *Edge) Stale() bool { return e.engine().Stale() }

// Changed is closed when answers may next have changed, by new flags, a schedule step or an expiry, and when Stale
// changes. Call it again for the change after that.
func (e *Edge) Changed() <-chan struct{} { return e.engine().Changed() }
