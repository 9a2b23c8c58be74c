// Package provider puts an in-process Edge behind OpenFeature's Go SDK, and before net/http handlers.
// Give [New]'s result to openfeature.SetProviderAndWait, or wrap a handler in [Guard].
package provider

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/open-feature/go-sdk/openfeature"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/scalar"
	"github.com/flagedge/flagedge/edge/table"
)

const name = "flagedge"

// Provider is an OpenFeature provider. It answers as the OFREP routes do, and reports changes and
// staleness as events. Shutting it down leaves the Edge open.
type Provider struct {
	edge   *edge.Edge
	events chan openfeature.Event

	mu   sync.Mutex
	stop context.CancelFunc
}

var _ interface {
	openfeature.FeatureProvider
	openfeature.StateHandler
	openfeature.EventHandler
} = (*Provider)(nil)

// New makes a provider over e.
func New(e *edge.Edge) *Provider {
	return &Provider{edge: e, events: make(chan openfeature.Event), stop: func() {}}
}

func (p *Provider) engine() *engine.Engine { return (*engine.Engine)(p.edge) }

// Metadata names the provider.
func (*Provider) Metadata() openfeature.Metadata { return openfeature.Metadata{Name: name} }

// Hooks is empty.
func (*Provider) Hooks() []openfeature.Hook { return nil }

// EventChannel is read by the SDK.
func (p *Provider) EventChannel() <-chan openfeature.Event { return p.events }

// Init starts the events.
func (p *Provider) Init(openfeature.EvaluationContext) error {
	ctx, stop := context.WithCancel(context.Background())
	p.mu.Lock()
	p.stop()
	p.stop = stop
	p.mu.Unlock()
	changed := p.edge.Changed()
	go p.report(ctx, changed, p.engine().NewChanges())
	return nil
}

// Shutdown stops the events, and delivers what was tracked. It waits a few seconds at most for that.
func (p *Provider) Shutdown() {
	p.mu.Lock()
	p.stop()
	p.mu.Unlock()
	if recorder := p.engine().Options().Recorder; recorder != nil {
		recorder.Flush()
	}
}

// staleAtStart is when to say that the first document is last-known-good. The SDK announces "ready"
// once Init has returned and tells us nothing, so an event can only follow that by waiting. The
// second one is for a process that was held up.
var staleAtStart = [...]time.Duration{10 * time.Millisecond, time.Second}

func (p *Provider) report(ctx context.Context, changed <-chan struct{}, changes *engine.Changes) {
	ready := true
	send := func(kind openfeature.EventType, flags ...string) {
		details := openfeature.ProviderEventDetails{FlagChanges: flags}
		select {
		case p.events <- openfeature.Event{ProviderName: name, EventType: kind, ProviderEventDetails: details}:
		case <-ctx.Done():
		}
	}
	reminders := make(chan struct{}, len(staleAtStart))
	if p.edge.Stale() {
		for _, delay := range staleAtStart {
			timer := time.AfterFunc(delay, func() { reminders <- struct{}{} })
			defer timer.Stop()
		}
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-reminders:
			if p.edge.Stale() {
				send(openfeature.ProviderStale)
				ready = false
			}
			continue
		case <-changed:
		}
		changed = p.edge.Changed()
		stale := p.edge.Stale()
		if !ready && !stale {
			send(openfeature.ProviderReady)
		}
		// The SDK takes a change to mean ready, so staleness is said after it.
		send(openfeature.ProviderConfigChange, changes.Next()...)
		if stale {
			send(openfeature.ProviderStale)
		}
		ready = !stale
	}
}

// BooleanEvaluation evaluates a flag whose values are booleans.
func (p *Provider) BooleanEvaluation(
	_ context.Context, flag string, fallback bool, attributes openfeature.FlattenedContext,
) openfeature.BoolResolutionDetail {
	return resolve(p, flag, fallback, attributes)
}

// StringEvaluation evaluates a flag whose values are text.
func (p *Provider) StringEvaluation(
	_ context.Context, flag, fallback string, attributes openfeature.FlattenedContext,
) openfeature.StringResolutionDetail {
	return resolve(p, flag, fallback, attributes)
}

// FloatEvaluation evaluates a flag whose values are numbers.
func (p *Provider) FloatEvaluation(
	_ context.Context, flag string, fallback float64, attributes openfeature.FlattenedContext,
) openfeature.FloatResolutionDetail {
	return resolve(p, flag, fallback, attributes)
}

// IntEvaluation evaluates a flag whose values are whole numbers.
func (p *Provider) IntEvaluation(
	_ context.Context, flag string, fallback int64, attributes openfeature.FlattenedContext,
) openfeature.IntResolutionDetail {
	return resolve(p, flag, fallback, attributes)
}

// ObjectEvaluation evaluates any flag, and gives its value as encoding/json reads it.
func (p *Provider) ObjectEvaluation(
	_ context.Context, flag string, fallback any, attributes openfeature.FlattenedContext,
) openfeature.InterfaceResolutionDetail {
	return resolve(p, flag, fallback, attributes)
}

// evaluate gives a result with the version that it came from. If the flags were swapped meanwhile, it asks again.
func (p *Provider) evaluate(flag string, attributes edge.Context) (result edge.Result, version string, err error) {
	for {
		served := p.engine().Table()
		result, err = p.edge.Evaluate(flag, attributes)
		if err != nil {
			return result, "", err
		}
		if p.engine().Table() == served {
			number, _ := served.Find(flag, false)
			return result, served.Version(number), nil
		}
	}
}

func resolve[T any](
	p *Provider, flag string, fallback T, attributes openfeature.FlattenedContext,
) (detail openfeature.GenericResolutionDetail[T]) {
	result, version, err := p.evaluate(flag, edge.Context(attributes))
	switch {
	case errors.Is(err, edge.ErrNotFound):
		detail.ResolutionError = openfeature.NewFlagNotFoundResolutionError(fmt.Sprintf("there is no flag %q", flag))
	case err != nil:
		detail.ResolutionError = openfeature.NewProviderNotReadyResolutionError(err.Error())
	case !decode(result.Value, &detail.Value):
		message := fmt.Sprintf("the value %s is not of type %T", result.Value, fallback)
		detail.ResolutionError = openfeature.NewTypeMismatchResolutionError(message)
	default:
		detail.Reason = openfeature.Reason(result.Reason)
		detail.Variant = table.VariantName(result.Variant, result.Enabled)
		detail.FlagMetadata = openfeature.FlagMetadata{"source": result.Source, "version": version}
		if result.RuleID != "" {
			detail.FlagMetadata["ruleId"] = result.RuleID
		}
		if result.Variant != "" {
			detail.FlagMetadata["enabled"] = result.Enabled
		}
		return detail
	}
	detail.Value = fallback
	detail.Reason = openfeature.ErrorReason
	return detail
}

func decode[T any](value json.RawMessage, into *T) bool {
	// encoding/json would refuse 5.0 as an integer.
	if _, wantsInteger := any(into).(*int64); wantsInteger && scalar.IsNumber(string(value)) {
		value, _ = scalar.AppendWhole(nil, string(value))
	}
	return json.Unmarshal(value, into) == nil
}
