package console

import (
	"html/template"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Pages and forms are in UTC, and say so. static/times.js turns them to the browser's zone and back.

func ago(at wire.Time, now time.Time) string {
	return humanize.RelTime(at.Time(), now, "ago", "from now")
}

// utc leaves out the seconds if they are zero.
func utc(t time.Time) string {
	return t.UTC().Format("2 Jan 2006, 15:04") + strings.TrimPrefix(t.UTC().Format(":05"), ":00") + " UTC"
}

func instant(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// timeInText finds what utc wrote, and the instants in the service's own sentences.
var timeInText = regexp.MustCompile(`\d\d? [A-Z][a-z]{2} \d{4}, [\d:]{5,8} UTC|\d{4}-\d\d-\d\dT[\d:]{8}Z`)

// timed escapes a text, and marks the times in it for the script.
func timed(text string) template.HTML {
	return template.HTML(timeInText.ReplaceAllStringFunc(template.HTMLEscapeString(text), func(found string) string {
		for _, layout := range []string{"2 Jan 2006, 15:04 UTC", "2 Jan 2006, 15:04:05 UTC", time.RFC3339} {
			if t, err := time.Parse(layout, found); err == nil {
				return `<time class="local" datetime="` + instant(t) + `">` + found + "</time>"
			}
		}
		return found
	}))
}

// formatTime suits a datetime-local input.
func formatTime(t time.Time) string {
	return when(!t.IsZero(), strings.TrimSuffix(t.UTC().Format("2006-01-02T15:04:05"), ":00"))
}

// setTime keeps the instant beside the input, which cannot hold a fraction of a second.
func (f field) setTime(name string, t time.Time) {
	f.set(name, formatTime(t), name+".exact", when(!t.IsZero(), instant(t)))
}

// time is nil where nothing was typed.
func (f field) time(name string) any {
	exact, err := time.Parse(time.RFC3339Nano, f.get(name+".exact"))
	if err == nil && formatTime(exact) == f.get(name) {
		return instant(exact)
	}
	return f.optional(name)
}

// passedTimes lists the times that were typed in a form, and have already come.
func passedTimes(f field, now time.Time) (passed []string) {
	check := func(f field, name string) {
		at, err := flagset.ParseTime(f.get(name))
		if err == nil && !at.After(now) && f.time(name) == f.optional(name) {
			passed = append(passed, utc(at))
		}
	}
	check(f, "expiresAt")
	if f.get("serve") == serveRollout {
		for _, step := range f.At("rollout.schedule").Rows() {
			check(step, "at")
		}
	}
	return passed
}

// midnight reads a date from the query, so many days on. The script sends the zone's offset with it, in minutes.
func (v *visit) midnight(name string, daysOn int) wire.Time {
	day, err := time.Parse(time.DateOnly, v.query(name))
	if err != nil {
		return 0
	}
	offset, _ := strconv.Atoi(v.query(name + ".offset"))
	return wire.At(day.AddDate(0, 0, daysOn).Add(time.Duration(offset) * time.Minute))
}
