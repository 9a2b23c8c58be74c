package unleash

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/unleashapi"
)

// A report is what SDKs have said, in the shape of /api/client/metrics/bulk.
type report struct {
	Applications []application  `json:"applications"`
	Metrics      []count        `json:"metrics"`
	Impact       []impactMetric `json:"impactMetrics,omitempty"`
}

type application struct {
	AppName     string      `json:"appName"`
	InstanceID  string      `json:"instanceId"`
	Environment string      `json:"environment,omitzero"`
	Interval    float64     `json:"interval"`
	Started     lenientTime `json:"started"`
	Strategies  []string    `json:"strategies"`
	SDKVersion  string      `json:"sdkVersion,omitzero"`
	SDKType     string      `json:"sdkType,omitzero"`
	Projects    []string    `json:"projects,omitempty"`
	ConnectVia  []instance  `json:"connectVia,omitempty"`
}

type instance struct {
	AppName    string `json:"appName"`
	InstanceID string `json:"instanceId"`
}

// A series is what counts are summed by.
type series struct {
	Feature     string      `json:"featureName"`
	AppName     string      `json:"appName"`
	Environment string      `json:"environment"`
	Hour        lenientTime `json:"timestamp"`
}

type counters struct {
	Yes      uint64            `json:"yes"`
	No       uint64            `json:"no"`
	Variants map[string]uint64 `json:"variants"`
}

type count struct {
	series
	counters
}

// An impactMetric is passed on as it came, but for the labels that say whose it is.
type impactMetric struct {
	Name    string                       `json:"name"`
	Help    string                       `json:"help"`
	Type    string                       `json:"type"`
	Samples []map[string]json.RawMessage `json:"samples"`
}

// A lenientTime is RFC 3339 or Unix milliseconds. Any other is zero, which is taken for now.
type lenientTime struct{ time.Time }

func (t *lenientTime) UnmarshalJSON(data []byte) error {
	var milliseconds int64
	if json.Unmarshal(data, &milliseconds) == nil {
		t.Time = time.UnixMilli(milliseconds)
	} else if t.Time.UnmarshalJSON(data) != nil {
		t.Time = time.Time{}
	}
	return nil
}

// orNow also replaces what no clock can have said.
func (t lenientTime) orNow(now time.Time) time.Time {
	if t.Sub(now).Abs() > 365*24*time.Hour {
		return now.UTC()
	}
	return t.UTC()
}

// readReport drops each entry that the server would refuse, since that would lose all that is sent with it.
// It does not refuse the report for one, since some SDKs then never report again.
func readReport(kind unleashapi.Report, body []byte, now time.Time) (r report, err error) {
	body = flagset.AsText(body)
	switch kind {
	case unleashapi.Registration:
		r.Applications = make([]application, 1)
		err = json.Unmarshal(body, &r.Applications[0])
		if err == nil && isBadName(r.Applications[0].AppName) {
			err = errBadName
		}
	case unleashapi.Metrics:
		r, err = readMetrics(body)
	case unleashapi.BulkMetrics:
		r, err = readBulk(body)
	}
	r.normalize(now)
	if err != nil {
		return r, fmt.Errorf("%w: %.200s", unleashapi.ErrBadReport, err.Error())
	}
	return r, nil
}

// readable keeps the items that have the right shape.
func readable[T application | count | impactMetric](items []json.RawMessage) (kept []T) {
	for _, text := range items {
		var item T
		if json.Unmarshal(text, &item) == nil {
			kept = append(kept, item)
		}
	}
	return kept
}

func readBulk(body []byte) (report, error) {
	var sent struct{ Applications, Metrics, ImpactMetrics []json.RawMessage }
	err := json.Unmarshal(body, &sent)
	return report{
		Applications: readable[application](sent.Applications),
		Metrics:      readable[count](sent.Metrics),
		Impact:       readable[impactMetric](sent.ImpactMetrics),
	}, err
}

func readMetrics(body []byte) (r report, err error) {
	var sent struct {
		AppName string
		Bucket  *struct {
			Start   lenientTime
			Toggles map[string]json.RawMessage
		}
		ImpactMetrics []json.RawMessage
	}
	if err := json.Unmarshal(body, &sent); err != nil {
		return r, err
	}
	if sent.Bucket == nil || isBadName(sent.AppName) {
		return r, errors.New("it needs an appName and a bucket")
	}
	for name, text := range sent.Bucket.Toggles {
		c := count{series: series{Feature: name, AppName: sent.AppName, Hour: sent.Bucket.Start}}
		if json.Unmarshal(text, &c.counters) == nil {
			r.Metrics = append(r.Metrics, c)
		}
	}
	r.Impact = readable[impactMetric](sent.ImpactMetrics)
	r.label("appName", sent.AppName)
	return r, nil
}

func (r *report) label(name, value string) {
	for _, metric := range r.Impact {
		for _, sample := range metric.Samples {
			labels := map[string]json.RawMessage{}
			if sample == nil || json.Unmarshal(orEmpty(sample["labels"]), &labels) != nil {
				continue
			}
			// Strings, and JSON that has been read, always encode.
			labels[name], _ = json.Marshal(value)
			sample["labels"], _ = json.Marshal(labels)
		}
	}
}

func orEmpty(object json.RawMessage) json.RawMessage {
	if len(object) == 0 || string(object) == "null" {
		return json.RawMessage("{}")
	}
	return object
}

var errBadName = errors.New("an appName is 1 to 255 bytes with no NUL")

func isBadName(name string) bool {
	return name == "" || len(name) > 255 || strings.Contains(name, "\x00")
}

func (r *report) normalize(now time.Time) {
	// No true count comes near this, and sums of such stay exact in the server's JavaScript.
	const maxCount = 1 << 40
	for i := range r.Applications {
		a := &r.Applications[i]
		a.InstanceID = cmp.Or(a.InstanceID, "default")
		a.Started.Time = a.Started.orNow(now)
		a.Strategies = slices.DeleteFunc(append([]string{}, a.Strategies...), isBadName)
	}
	r.Applications = slices.DeleteFunc(r.Applications, func(a application) bool {
		return isBadName(a.AppName) || isBadName(a.InstanceID)
	})
	for i := range r.Metrics {
		c := &r.Metrics[i]
		c.Hour.Time = c.Hour.orNow(now).Truncate(time.Hour)
		maps.DeleteFunc(c.Variants, func(name string, n uint64) bool { return isBadName(name) || n > maxCount })
	}
	r.Metrics = slices.DeleteFunc(r.Metrics, func(c count) bool {
		return isBadName(c.Feature) || isBadName(c.AppName) || max(c.Yes, c.No) > maxCount
	})
}
