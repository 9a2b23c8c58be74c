package analytics

import (
	"cmp"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// groupWindow is how far apart the events of one UserGroup may be.
const groupWindow = 5 * time.Second

// Summarize is ParseBatch for a receiver that wants results only to count users, at a twentieth of the
// cost. Its Events have no Results; their users are among the UserGroups. It points into body, which must not change.
func Summarize(body []byte) (*Batch, error) {
	var s summary
	return parse(body, s.readLine)
}

// A summary is a batch that is being read.
type summary struct {
	tape jsontape.Tape
	ids  table.IDReader
	// current has the time and rate of the latest UserGroups.
	current UserGroup
	// places has, for each place in an event's results, the results seen there since current was set.
	places [][]knownResult
	// matched is room for the UserGroups of one event.
	matched []int
}

// A knownResult is the text of one flag's result, such as `"sso":{...}`. Events differ in few of these.
type knownResult struct {
	text  string
	group int
}

// maxKnown keeps a place from being searched for long.
const maxKnown = 16

func (s *summary) readLine(b *Batch, line []byte) error {
	if text := jsontape.View(line); s.readEvent(b, text) || s.readCount(b, text) {
		return nil
	}
	before := len(b.Events)
	if err := b.readLine(line); err != nil || len(b.Events) == before {
		return err
	}
	event := &b.Events[before]
	if user := table.IDsOf(event.Context).User; user != "" {
		for flag, r := range event.Results {
			seen := UserGroup{Time: event.Time, SampleRate: event.SampleRate, Flag: flag}
			seen.Label = Label(r.Variant, r.Enabled)
			seen.Users = []uint32{UserHash(user)}
			b.UserGroups = append(b.UserGroups, seen)
		}
	}
	event.Results = nil
	return nil
}

// Label is what charts group a result under. Those who get the default variant because a flag is
// off for them are not in the experiment, so they are "off".
func Label(variant string, enabled bool) string {
	if !enabled {
		return "off"
	}
	return cmp.Or(variant, "on")
}

// readEvent takes an event that is written just as an edge does, and leaves any other to encoding/json.
func (s *summary) readEvent(b *Batch, line string) (done bool) {
	event, user, results, ok := s.cutEvent(line)
	if !ok {
		return false
	}
	if event.SampleRate != s.current.SampleRate || event.Time.Sub(s.current.Time).Abs() > groupWindow {
		s.current = UserGroup{Time: event.Time, SampleRate: event.SampleRate}
		s.places = nil
	}
	s.matched = s.matched[:0]
	for results != "" {
		known, ok := s.resultAt(b, len(s.matched), results)
		if !ok {
			return false
		}
		s.matched = append(s.matched, known.group)
		var more bool
		results, more = strings.CutPrefix(results[len(known.text):], ",")
		if more == (results == "") {
			return false
		}
	}
	b.Events = append(b.Events, event)
	if user != "" {
		hash := UserHash(user)
		for _, number := range s.matched {
			b.UserGroups[number].Users = append(b.UserGroups[number].Users, hash)
		}
	}
	return true
}

// resultAt reads the result that text starts with, unless the same has stood at that place before.
func (s *summary) resultAt(b *Batch, place int, text string) (_ knownResult, ok bool) {
	if place == len(s.places) {
		s.places = append(s.places, nil)
	}
	for _, known := range s.places[place] {
		if strings.HasPrefix(text, known.text) {
			return known, true
		}
	}
	flag, result, length := s.readResult(text)
	if length == 0 {
		return knownResult{}, false
	}
	seen := s.current
	seen.Flag = flag
	seen.Label = Label(result.Variant, result.Enabled)
	known := knownResult{text: text[:length], group: len(b.UserGroups)}
	b.UserGroups = append(b.UserGroups, seen)
	if len(s.places[place]) < maxKnown {
		s.places[place] = append(s.places[place], known)
	}
	return known, true
}
