package edge_test

import (
	"bytes"
	"encoding/json"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestCasesThroughTheGoAPI(t *testing.T) {
	e, err := edge.New(edge.Options{Now: func() time.Time { return flagtest.Now }})
	rig.Must(t, err)
	defer e.Close()
	_, err = e.Evaluate("f", nil)
	rig.Equal(t, "before a document", err, edge.ErrNotReady)
	for _, group := range flagtest.Cases(t).Groups {
		rig.Must(t, e.Load(flagtest.Parse(t, group.Document)))
		for _, c := range group.Cases {
			var context edge.Context
			decoder := json.NewDecoder(bytes.NewReader(c.Context))
			decoder.UseNumber()
			rig.Must(t, decoder.Decode(&context))
			one, err := e.Evaluate(c.Flag, context)
			rig.Must(t, err)
			all, _ := e.EvaluateAll(context)
			explained, _ := e.Explain(c.Flag, context)
			flagtest.Equal(t, group.Name+string(c.Context), flagtest.Decode[[]flagtest.Result](t, flagtest.JSON([]edge.Result{one, all[c.Flag], explained.Result})),
				[]flagtest.Result{c.Expect, c.Expect, c.Expect})
		}
	}
	_, err = e.Evaluate("nope", nil)
	rig.Equal(t, "an unknown flag", err, edge.ErrNotFound)
}
