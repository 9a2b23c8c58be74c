package httpapi

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
)

func (s *Server) newRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector{server: s},
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return registry
}

func serveMetrics(r *request) error {
	families, err := r.server.registry().Gather()
	if err != nil {
		return err
	}
	format := expfmt.NewFormat(expfmt.TypeTextPlain)
	r.ctx.SetContentType(string(format))
	encoder := expfmt.NewEncoder(r.ctx, format)
	for _, family := range families {
		if err := encoder.Encode(family); err != nil {
			return err
		}
	}
	return nil
}

// A collector reads everything at the scrape, so that requests pay only for their own counters.
type collector struct{ server *Server }

// Describe describes nothing, which lets the series vary.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	out := series(metrics)
	status := c.server.status()
	out.gauge("build_info", "Always 1.", 1, "version", c.server.options.Version)
	out.gauge("ready", "1 once a document is being served.", oneIf(status.Ready))
	out.gauge("revision", "The revision being served.", float64(status.Revision))
	out.gauge("flags", "The number of flags being served.", float64(status.Flags))
	out.gauge("stale", "1 while answers come from last-known-good.", oneIf(status.Stale))
	out.gauge("save_failing", "1 while the last-known-good copy cannot be written.", oneIf(status.SaveFailing))
	out.gauge("event_streams", "Open event streams.", float64(status.EventStreams))
	since := c.server.started
	if status.LastSync != nil {
		since = *status.LastSync
	}
	out.gauge("seconds_since_sync", "Time since an upstream vouched for the document, or since the start.",
		time.Since(since).Seconds())
	out.counter("cache_hits_total", "Answers served from the cache.", status.Cache.Hits)
	out.counter("cache_misses_total", "Answers that were evaluated.", status.Cache.Misses)
	out.gauge("cache_hit_ratio", "Hits over all answers since the start.", status.Cache.HitRate)
	out.updates(status.Updates)
	out.gauge("unreadable_parts", "Flags, segments and plans that cannot be read.", float64(len(status.Unreadable)))
	for _, part := range status.Unreadable {
		out.gauge("unreadable_part", "1 for a part that cannot be read.", 1, "kind", part.Kind, "name", part.Name)
	}
	out.gauge("held_stops", "Kills and rollbacks that the upstream's document lacks.", float64(len(status.Held)))
	for _, stop := range status.Held {
		out.gauge("held_stop", "1 for a stop that is held.", 1, "flag", stop.Flag, "kind", string(stop.Kind))
	}
	for i, u := range status.Upstreams {
		out.upstream(i+1, u)
	}
	if recorder := c.server.engine.Options().Recorder; recorder != nil {
		out.analytics(recorder, status.Analytics)
	}
	c.collectRoutes(out)
}

// collectRoutes sums the methods of each path.
func (c collector) collectRoutes(out series) {
	routes := c.server.router.all()
	done := map[string]bool{}
	for _, route := range routes {
		if done[route.path] {
			continue
		}
		done[route.path] = true
		sum := c.server.stats.totals(func(n int) bool { return routes[n].path == route.path })
		if sum.requests > 0 || route.needs == public {
			out.route(route.name(), &sum)
		}
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// series takes labels as names and values in turn.
type series chan<- prometheus.Metric

func describe(name, help string, labels []string) *prometheus.Desc {
	constant := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		constant[labels[i]] = strings.ToValidUTF8(labels[i+1], "\uFFFD")
	}
	return prometheus.NewDesc("flagedge_"+name, help, nil, constant)
}

func (s series) gauge(name, help string, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.GaugeValue, value)
}

func (s series) counter(name, help string, value uint64, labels ...string) {
	s <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.CounterValue, float64(value))
}

func (s series) updates(u engine.Updates) {
	const help = "New documents, by how they arrived."
	s.counter("updates_total", help, u.ByDifference, "by", "difference")
	s.counter("updates_total", help, u.ByDocument, "by", "document")
	s.counter("difference_mismatches_total", "Differences that did not give the upstream's document.", u.Mismatches)
}

func (s series) upstream(position int, u engine.Upstream) {
	// Two upstreams can look alike once their secrets are hidden.
	labels := []string{"upstream", u.URL, "position", strconv.Itoa(position)}
	for _, state := range []string{"closed", "half-open", "open"} {
		s.gauge("upstream_breaker_state", "1 for the state that the breaker is in.",
			oneIf(u.Breaker == state), append(labels, "state", state)...)
	}
	s.gauge("upstream_watching", "1 while notices of change are arriving.", oneIf(u.Watching), labels...)
	s.counter("upstream_failures_total", "Failed attempts to fetch.", u.Failures, labels...)
}

func (s series) route(name string, sum *requestTotals) {
	byOutcome := map[string]uint64{
		"ok":           sum.requests - sum.byClass[clientError] - sum.byClass[serverError],
		"client_error": sum.byClass[clientError],
		"server_error": sum.byClass[serverError],
	}
	for outcome, n := range byOutcome {
		s.counter("requests_total", "Requests answered.", n, "route", name, "outcome", outcome)
	}
	var cumulative uint64
	buckets := map[float64]uint64{}
	for i, bound := range latencyBounds {
		cumulative += sum.byLatency[i]
		buckets[bound.Seconds()] = cumulative
	}
	labels := []string{"route", name}
	description := describe("request_duration_seconds", "From a request being read to its answer being ready.", labels)
	s <- prometheus.MustNewConstHistogram(description, sum.requests, sum.took.Seconds(), buckets)
}

func (s series) analytics(recorder *analytics.Recorder, status analytics.Status) {
	type group struct{ flag, variant, source string }
	evaluations := map[group]uint64{}
	for _, c := range recorder.Counts() {
		by := group{flag: cmp.Or(c.Flag, "(unknown)"), variant: c.Variant, source: c.Source}
		evaluations[by] += c.Count
	}
	for by, n := range evaluations {
		labels := []string{"flag", by.flag, "variant", by.variant, "source", by.source}
		s.counter("evaluations_total", "Results served, cached ones too.", n, labels...)
	}
	for _, o := range recorder.Outcomes() {
		labels := []string{"flag", o.Flag, "enabled", strconv.FormatBool(o.Enabled)}
		s.counter("outcomes_total", "Runs of guarded code, as reported.", uint64(o.Total), labels...)
		s.counter("outcome_errors_total", "Failed runs of guarded code, as reported.", uint64(o.Errors), labels...)
	}
	s.counter("analytics_sampled_total", "Events made.", status.Sampled)
	for i, sink := range status.Sinks {
		labels := []string{"sink", sink.Name, "position", strconv.Itoa(i + 1)}
		s.counter("analytics_delivered_total", "Events delivered.", sink.Delivered, labels...)
		s.counter("analytics_dropped_total", "Events dropped.", sink.Dropped, labels...)
		s.gauge("analytics_pending", "Events waiting.", float64(sink.Pending), labels...)
		open := sink.Breaker != "closed"
		s.gauge("analytics_breaker_open", "1 unless the sink's breaker is closed.", oneIf(open), labels...)
	}
}
