package follow

import (
	"context"
	"fmt"
	"slices"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/internal/sink"
)

// OpenSinks gives the extra sinks, and opens those that the options name, or else the registry behind the upstream, if
// there is one. With "off" there are none at all.
func OpenSinks(options Options, extra ...analytics.Sink) ([]analytics.Sink, error) {
	if slices.Equal(options.Analytics, []string{"off"}) {
		return nil, nil
	}
	sinks := slices.Clone(extra)
	if len(options.Analytics) == 0 {
		if toRegistry := sink.Behind(options.withEnvironment(options.Sources), options.Token); toRegistry != nil {
			sinks = append(sinks, toRegistry)
		}
	}
	for i, text := range options.withEnvironment(options.Analytics) {
		opened, err := sink.Open(text, options.Token)
		if err != nil {
			closeAll(sinks)
			return nil, fmt.Errorf("bad analytics sink (number %d): %w", i+1, err)
		}
		sinks = append(sinks, opened)
	}
	return sinks, nil
}

// NewRecorder records as the options say, and also to any extra sinks. stop flushes it.
func NewRecorder(options Options, extra ...analytics.Sink) (recorder *analytics.Recorder, stop func(), err error) {
	sinks, err := OpenSinks(options, extra...)
	if err != nil {
		return nil, nil, err
	}
	recorder, err = analytics.NewRecorder(analytics.Options{
		Sinks:      sinks,
		SampleRate: options.SampleRate,
		Private:    options.PrivateAttributes,
		Logger:     options.Logger,
	})
	if err != nil {
		closeAll(sinks)
		return nil, nil, err
	}
	stop = func() {
		ctx, cancel := context.WithTimeout(context.Background(), analytics.FlushTimeout)
		defer cancel()
		recorder.Close(ctx)
	}
	return recorder, stop, nil
}

// ReloadRecorder opens a recorder's sinks again, as NewRecorder did.
func ReloadRecorder(plan *reload.Plan, recorder *analytics.Recorder, options Options, extra ...analytics.Sink) error {
	sinks, err := OpenSinks(options, extra...)
	plan.OnAbort(func() { closeAll(sinks) })
	plan.OnCommit(func() { recorder.SetSinks(sinks) })
	return err
}
