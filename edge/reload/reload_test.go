package reload

import (
	"context"
	"errors"
	"log/slog"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestAPlanIsCommittedWholeOrNotAtAll(t *testing.T) {
	refused := errors.New("refused")
	ended, end := context.WithCancel(t.Context())
	end()
	for name, c := range map[string]struct {
		ctx                 context.Context
		next, current, want error
		steps               []string
		warnings            int
	}{
		"the new value works":     {ctx: t.Context(), current: refused, steps: []string{"commit"}},
		"only the old one works":  {ctx: t.Context(), next: refused, want: refused, steps: []string{"abort"}},
		"neither works":           {ctx: t.Context(), next: refused, current: refused, steps: []string{"commit"}, warnings: 1},
		"the server is to finish": {ctx: ended, next: refused, current: refused, want: context.Canceled, steps: []string{"abort"}},
	} {
		var steps []string
		log, logs := rig.NewLog(slog.LevelWarn)
		err := Run(c.ctx, log, func(plan *Plan) error {
			plan.OnCommit(func() { steps = append(steps, "commit") })
			plan.OnAbort(func() { steps = append(steps, "abort") })
			return plan.Tolerate("the peer", c.next, func() error { return c.current })
		})
		rig.Equal(t, name+": the error is as wanted", errors.Is(err, c.want), true)
		rig.Equal(t, name+": steps", steps, c.steps)
		rig.Equal(t, name+": warnings", logs.Len(), c.warnings)
	}
}
