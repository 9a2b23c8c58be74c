package edge_test

import (
	"bytes"
	"encoding/json"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestCasesThroughTheGoAPI(t *testing.T) {
	e := newEdge(t, engine.Options{Now: func() time.Time { return flagtest.Now }}, "flags: {}")
	for _, group := range flagtest.Cases(t).Groups {
		load(t, e, group.Document)
		for _, c := range group.Cases {
			var context edge.Context
			decoder := json.NewDecoder(bytes.NewReader(c.Context))
			decoder.UseNumber()
			rig.Must(t, decoder.Decode(&context))
			one, err := e.Evaluate(c.Flag, context)
			rig.Must(t, err)
			all, _ := e.EvaluateAll(context)
			flagtest.Equal(t, group.Name+string(c.Context), flagtest.Decode[[]flagtest.Result](t, flagtest.JSON([]edge.Result{one, all[c.Flag]})),
				[]flagtest.Result{c.Expect, c.Expect})
		}
	}
	_, err := e.Evaluate("nope", nil)
	rig.Equal(t, "an unknown flag", err, edge.ErrNotFound)
}
