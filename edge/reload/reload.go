// Package reload changes the secrets of a running server, either all of them or none.
//
// Each part of a server that holds a secret has a Reload method, which takes a [Plan] and the new values. The method
// checks the values and changes nothing, but adds to the plan the step that swaps them in. [Run] takes those steps only
// once every part has passed. Reloads run one at a time.
//
// This package is not offered to other programs, and may change in any release.
package reload

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
)

// ErrRestart is wrapped by the refusal of a change that cannot safely be made in place.
var ErrRestart = errors.New("restart the server to make this change")

// A Plan is a reload that is being checked.
type Plan struct {
	log             *slog.Logger
	commits, aborts []func()
}

// Run has check fill a plan, and then commits the plan, or aborts it if check failed or ctx has ended.
func Run(ctx context.Context, log *slog.Logger, check func(*Plan) error) error {
	plan := &Plan{log: log}
	err := check(plan)
	if err == nil {
		err = ctx.Err()
	}
	steps := plan.commits
	if err != nil {
		steps = plan.aborts
	}
	for _, step := range steps {
		step()
	}
	return err
}

// OnCommit adds a step that swaps a value in. It cannot fail.
func (p *Plan) OnCommit(step func()) { p.commits = append(p.commits, step) }

// OnAbort adds a step that releases what a check has opened.
func (p *Plan) OnAbort(step func()) { p.aborts = append(p.aborts, step) }

// Tolerate decides about a new value that a peer has failed to accept. If the current value still works, the new one
// is a mistake, and the result is the failure. If neither works, the peer is down, which must not hold up a reload.
func (p *Plan) Tolerate(peer string, failure error, tryCurrent func() error) error {
	if failure == nil {
		return nil
	}
	if tryCurrent() == nil {
		return fmt.Errorf("%s works with the current settings, but not with the new ones: %w", peer, failure)
	}
	p.OnCommit(func() {
		p.log.Warn("the new settings are in use, but work no better than the old ones", "of", peer, "error", failure)
	})
	return nil
}
