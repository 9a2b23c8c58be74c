package engine

import "github.com/flagedge/flagedge/edge/table"

// compactIfNeeded starts to compact the table being served, in the background so that no change waits for it.
// The caller holds loading.
func (e *Engine) compactIfNeeded() {
	if served := e.State(); e.compacted == nil && served.Table.NeedsCompacting() {
		e.compacted = make(chan struct{})
		go e.compact(served)
	}
}

func (e *Engine) compact(from *State) {
	next := &State{Table: from.Table.Compact(e.GiveWay), Served: from.Served}
	e.prepare(next, nil)
	// Changes wait only for the second catching up, which most often has nothing to do.
	next = e.catchUp(next)
	e.loading.Lock()
	defer e.loading.Unlock()
	if next = e.catchUp(next); next != nil {
		e.replaceTable(next)
	}
	close(e.compacted)
	e.compacted = nil
	e.compactIfNeeded()
}

// catchUp brings a compacted table to the document being served. It is nil if the table being served is no longer
// worth replacing, as when a load has compiled it afresh.
func (e *Engine) catchUp(compacted *State) *State {
	served := e.State()
	switch {
	case compacted == nil || !served.Table.NeedsCompacting():
		return nil
	case compacted.Served == served.Served:
		return compacted
	}
	caughtUp := table.Update(compacted.Table, served.Served, e.options.Force, e.GiveWay)
	next := &State{Table: caughtUp, Served: served.Served}
	e.prepare(next, compacted)
	return next
}

// replaceTable serves another table of the same document. No answer changes, so nobody is told.
func (e *Engine) replaceTable(with *State) {
	with.Table.RenderLike(e.Table(), e.GiveWay)
	e.mu.Lock()
	defer e.mu.Unlock()
	next := *e.State()
	next.Table = with.Table
	next.index = with.index
	// The cache holds the numbers of results, and those do change.
	next.generation++
	e.state.Store(&next)
}

func (e *Engine) awaitCompaction() {
	for {
		e.loading.Lock()
		compacted := e.compacted
		e.loading.Unlock()
		if compacted == nil {
			return
		}
		<-compacted
	}
}
