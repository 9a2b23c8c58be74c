package loadtest

import "testing"

func TestWhoIsTheBottleneck(t *testing.T) {
	for _, c := range []struct {
		cpu, lag, latency float64
		want              string
	}{
		{0.3, 0.1, 0.15, ""},
		{0.3, 2, 400, ""},
		{0.3, 3, 4, "it was itself 3.00 ms late at P99"},
		{0.98, 0.1, 400, "it used 98% of its CPU"},
	} {
		r := Result{Latency: Latency{P99: c.latency}, Generator: Generator{CPU: c.cpu, Lag: Latency{P99: c.lag}}}
		if got := r.bottleneck(); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
