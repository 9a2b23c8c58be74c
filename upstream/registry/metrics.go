package registry

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

const metricsPrefix = "flagedge_registry_"

// metrics counts what this replica does, and reads the rest from the database at each scrape.
type metrics struct {
	service *Service
	writes  *prometheus.CounterVec
	latency *prometheus.HistogramVec
	batches *prometheus.CounterVec
	handler http.Handler
}

func newMetrics(s *Service) *metrics {
	m := &metrics{
		service: s,
		writes: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: metricsPrefix + "writes_total",
			Help: "Changes to the document that were made, refused by a rule, or failed.",
		}, []string{"outcome"}),
		latency: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: metricsPrefix + "write_duration_seconds",
			Help: "From a change's arrival to its commit, for emergencies and for other changes.",
		}, []string{"kind"}),
		batches: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: metricsPrefix + "analytics_batches_total",
			Help: "Batches that were taken, shed for lack of disk, bad, or failed.",
		}, []string{"outcome"}),
	}
	// A series that starts at zero lets an alert see its first rise.
	for _, outcome := range []string{"ok", "refused", "failed"} {
		m.writes.WithLabelValues(outcome)
	}
	for _, lock := range []store.Lock{store.Changes, store.Emergency} {
		m.latency.WithLabelValues(string(lock))
	}
	for _, outcome := range []string{"taken", "shed", "bad", "failed"} {
		m.batches.WithLabelValues(outcome)
	}
	all := prometheus.NewRegistry()
	process := collectors.NewProcessCollector(collectors.ProcessCollectorOpts{})
	all.MustRegister(m, m.writes, m.latency, m.batches, collectors.NewGoCollector(), process)
	m.handler = promhttp.HandlerFor(all, promhttp.HandlerOpts{})
	return m
}

// ServeMetrics answers a scrape by Prometheus. It checks no token.
func (s *Service) ServeMetrics(w http.ResponseWriter, r *http.Request) {
	s.metrics.handler.ServeHTTP(w, r)
}

func isDiskError(err error) bool {
	_, is := errors.AsType[*store.DiskError](err)
	return is
}

func (m *metrics) wrote(lock store.Lock, err error, took time.Duration) {
	outcome := "ok"
	switch {
	case errors.Is(err, store.ErrUnavailable), isDiskError(err):
		outcome = "failed"
	case err != nil:
		outcome = "refused"
	}
	m.writes.WithLabelValues(outcome).Inc()
	m.latency.WithLabelValues(string(lock)).Observe(took.Seconds())
}

func (m *metrics) ingested(batches int, err error) {
	outcome := "taken"
	switch {
	case isDiskError(err):
		outcome = "shed"
	case errors.Is(err, analytics.ErrBadBatch):
		outcome = "bad"
	case err != nil:
		outcome = "failed"
	}
	m.batches.WithLabelValues(outcome).Add(float64(batches))
}

// Describe describes nothing, since a series is left out while it cannot be read.
func (*metrics) Describe(chan<- *prometheus.Desc) {}

// Collect must answer while the database does not.
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	whole := scrape{out: out}
	health, err := m.service.store.Health(ctx)
	var writable int64
	if err == nil && health.Writable {
		writable = 1
	}
	whole.gauge("writable", "1 while the database would take a change.", writable)
	if err == nil {
		whole.gauge("database_bytes", "The size of the database.", health.Bytes)
		whole.gauge("webhook_backlog", "Webhook calls that have yet to succeed.", health.Notices)
	}
	for name, environment := range *m.service.services.Load() {
		part := whole
		if name != DefaultEnvironment {
			part.labels = prometheus.Labels{"environment": name}
		}
		part.environment(ctx, environment)
	}
}

// A scrape sends series that all have the same labels.
type scrape struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (c scrape) send(kind prometheus.ValueType, name, help string, value int64) {
	description := prometheus.NewDesc(metricsPrefix+name, help, nil, c.labels)
	c.out <- prometheus.MustNewConstMetric(description, kind, float64(value))
}

func (c scrape) gauge(name, help string, value int64) {
	c.send(prometheus.GaugeValue, name, help, value)
}

func (c scrape) environment(ctx context.Context, s *Service) {
	state := s.Known()
	c.gauge("revision", "The document's revision.", state.Document.Revision)
	const shedHelp = "Events that came whole, and were more than this replica keeps as samples."
	c.send(prometheus.CounterValue, "analytics_events_shed_total", shedHelp, s.intake.Ration.Shed())
	if edges, err := s.Edges(ctx, state); err == nil {
		running, behind := countRunning(edges, s.Now())
		c.gauge("edges", "Edges that have reported in the last minute.", running)
		c.gauge("edges_behind", "Those of them that then had another revision than this.", behind)
	}
	if s.redis == nil {
		return
	}
	if lost, err := s.redis.LostBatches(ctx); err == nil {
		const help = "Batches that the Redis Stream dropped before any replica read them."
		c.send(prometheus.CounterValue, "analytics_trimmed_total", help, lost)
	}
}

func countRunning(edges []Edge, now time.Time) (running, behind int64) {
	for _, e := range edges {
		if now.Sub(e.LastContact.Time()) > time.Minute {
			continue
		}
		running++
		if e.Behind {
			behind++
		}
	}
	return running, behind
}
