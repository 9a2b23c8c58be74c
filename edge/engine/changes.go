package engine

import (
	"time"

	"github.com/flagedge/flagedge/edge/table"
)

// Changes tells one listener which flags have changed. It is for one goroutine at a time.
type Changes struct {
	engine *Engine
	// table is what was being served when the listener last asked, and asked is when that was.
	table *table.Table
	asked time.Time
}

// NewChanges starts from the flags that are being served now.
func (e *Engine) NewChanges() *Changes { return &Changes{engine: e, table: e.Table(), asked: e.now()} }

// Next lists in order the flags whose answers may have changed since it was last called.
func (c *Changes) Next() []string {
	earlier, then := c.table, c.asked
	c.table, c.asked = c.engine.Table(), c.engine.now()
	if c.table == nil {
		return nil
	}
	return c.table.ChangedFlags(earlier, then, c.asked, c.engine.GiveWay)
}
