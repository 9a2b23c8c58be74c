package follow

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/internal/sink"
)

// flushTimeout leaves room, in the 10 s that a shutdown may take, for the requests before it.
const flushTimeout = 3 * time.Second

// OpenSinks opens the sinks that the options name, or else the registry behind the upstream, if there is one.
func OpenSinks(options Options) (sinks []analytics.Sink, err error) {
	if len(options.Analytics) == 0 {
		if toRegistry := sink.Behind(options.withEnvironment(options.Sources), options.Token); toRegistry != nil {
			sinks = append(sinks, toRegistry)
		}
	}
	for i, text := range options.withEnvironment(options.Analytics) {
		opened, err := sink.Open(text, options.Token)
		if err != nil {
			closeSinks(sinks)
			return nil, fmt.Errorf("bad analytics sink (number %d): %w", i+1, err)
		}
		sinks = append(sinks, opened)
	}
	return sinks, nil
}

func closeSinks(sinks []analytics.Sink) {
	for _, s := range sinks {
		s.Close()
	}
}

// NewRecorder records as the options say, and also to any extra sinks. stop flushes it.
func NewRecorder(options Options, extra ...analytics.Sink) (recorder *analytics.Recorder, stop func(), err error) {
	var sinks []analytics.Sink
	if !slices.Equal(options.Analytics, []string{"off"}) {
		opened, err := OpenSinks(options)
		if err != nil {
			return nil, nil, err
		}
		sinks = slices.Concat(extra, opened)
	}
	recorder, err = analytics.NewRecorder(analytics.Options{
		Sinks:      sinks,
		SampleRate: options.SampleRate,
		Private:    options.PrivateAttributes,
		Logger:     options.Logger,
	})
	if err != nil {
		closeSinks(sinks)
		return nil, nil, err
	}
	stop = func() {
		ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
		defer cancel()
		recorder.Close(ctx)
	}
	return recorder, stop, nil
}
