package adminapi

import (
	"bytes"
	"errors"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// batchBuffers spares the collector most of what a fleet sends.
var batchBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func ingestAnalytics(c *call) error {
	buffer := batchBuffers.Get().(*bytes.Buffer)
	defer batchBuffers.Put(buffer)
	body, err := c.readInto(buffer, analytics.MaxBatchBytes)
	if err != nil {
		return err
	}
	if err := c.env.Analytics.Ingest(c.r.Context(), body); err != nil {
		return err
	}
	if share := c.env.Analytics.Budget().EventShare(); share < 1 {
		c.w.Header().Set(analytics.EventShareHeader, strconv.FormatFloat(share, 'g', 3, 64))
	}
	c.w.WriteHeader(http.StatusNoContent)
	return nil
}

func parseRange(text string) (time.Duration, error) {
	span, err := api.ParseSpan(text)
	if err != nil {
		return 0, errors.New("must be like 1h or 7d")
	}
	return span, nil
}

func showUsage(c *call) error {
	f, err := c.flag()
	if err != nil {
		return err
	}
	return c.reply(c.env.Analytics.Usage(c.r.Context(), f.Key, params.Get(c.query, "range", 7*wire.Day)))
}

func listEdges(c *call) error {
	edges, err := c.env.Analytics.Edges(c.r.Context(), c.state)
	return list(c, edges, err)
}

func eraseSamples(c *call) error {
	reason, err := c.fields().reasonAlone()
	if err != nil {
		return err
	}
	erased, err := c.env.Analytics.EraseSamples(c.r.Context(), c.actor, c.path["id"], reason)
	return c.reply(api.Erasure{Erased: erased}, err)
}
