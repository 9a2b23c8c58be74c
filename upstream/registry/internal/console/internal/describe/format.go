package describe

import (
	"fmt"
	"html/template"
	"regexp"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// Time is in UTC and says so. It leaves out the seconds if they are zero.
func Time(t time.Time) string {
	return t.UTC().Format("2 Jan 2006, 15:04") + strings.TrimPrefix(t.UTC().Format(":05"), ":00") + " UTC"
}

// Timestamp is a time for a script to read.
func Timestamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// timeInText finds what Time wrote, and the instants in the registry's own sentences.
var timeInText = regexp.MustCompile(`\d\d? [A-Z][a-z]{2} \d{4}, [\d:]{5,8} UTC|\d{4}-\d\d-\d\dT[\d:]{8}Z`)

// MarkTimes escapes a text, and marks the times in it, so that static/times.js can show them in the browser's zone.
func MarkTimes(text string) template.HTML {
	return template.HTML(timeInText.ReplaceAllStringFunc(template.HTMLEscapeString(text), func(found string) string {
		for _, layout := range []string{"2 Jan 2006, 15:04 UTC", "2 Jan 2006, 15:04:05 UTC", time.RFC3339} {
			if t, err := time.Parse(layout, found); err == nil {
				return `<time class="local" datetime="` + Timestamp(t) + `">` + found + "</time>"
			}
		}
		return found
	}))
}

// Compact writes a large count as 1.2k, 3M or 4B.
func Compact(n int64) string {
	if n < 1000 {
		return humanize.Comma(n)
	}
	value, unit := humanize.ComputeSI(float64(n))
	return humanize.FtoaWithDigits(value, 1) + strings.Replace(unit, "G", "B", 1)
}

// Action says an action as a person would.
func Action(action any) string {
	return strings.NewReplacer(
		"put-", "edit ",
		"patch-", "edit ",
		"lift-kill", "lift the kill",
		"release-stops", "release held stops",
		"auto-rollback", "automatic rollback",
		"name-person", "sign in",
		"-", " ",
	).Replace(fmt.Sprint(action))
}

// Category keeps the category kill_switch from reading as a flag that is killed.
func Category(category string) string {
	return strings.ReplaceAll(category, "kill_switch", "emergency switches")
}

// Percent never rounds somebody to nobody, or nearly all to all.
func Percent(p float64) string {
	switch {
	case p > 0 && p < 0.1:
		return "<0.1%"
	case p > 99.9 && p < 100:
		return ">99.9%"
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", p), ".0") + "%"
}

var sentenceStarts = []string{
	"the ", "there ", "this ", "that ", "a ", "an ", "must ", "is ", "at ",
	"you ", "unknown ", "expected ", "whoever ", "approval ", "invalid ", "someone ",
}

// Sentence gives one of the registry's messages its full stop. Its first word may be a flag's key,
// so only one of sentenceStarts gets a capital.
func Sentence(text string) string {
	for _, start := range sentenceStarts {
		if strings.HasPrefix(text, start) {
			text = strings.ToUpper(text[:1]) + text[1:]
		}
	}
	if strings.HasSuffix(text, ".") || strings.HasSuffix(text, "?") {
		return text
	}
	return text + "."
}
