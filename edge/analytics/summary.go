package analytics

import (
	"cmp"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// sightingWindow is how far apart the events of one Sighting may be.
const sightingWindow = 5 * time.Second

// Summarize is ParseBatch for a receiver that wants results only to count users, at a twentieth of the
// cost. Its Events have no Results; their users are among the Sightings. It points into body, which must not change.
func Summarize(body []byte) (*Batch, error) {
	var s summary
	return parse(body, s.readLine)
}

// A summary is a batch that is being read.
type summary struct {
	tape jsontape.Tape
	ids  table.IDReader
	// current has the time and rate of the latest Sightings.
	current Sighting
	// places has, for each place in an event's results, the results seen there since current was set.
	places [][]knownResult
	// matched is room for the Sightings of one event.
	matched []int
}

// A knownResult is the text of one flag's result, such as `"sso":{...}`. Events differ in few of these.
type knownResult struct {
	text     string
	sighting int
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
			seen := Sighting{Time: event.Time, SampleRate: event.SampleRate, Flag: flag, Label: r.label()}
			seen.Users = []uint32{UserHash(user)}
			b.Sightings = append(b.Sightings, seen)
		}
	}
	event.Results = nil
	return nil
}

func (r EventResult) label() string {
	if !r.Enabled {
		return "off"
	}
	return cmp.Or(r.Variant, "on")
}

// readEvent takes an event that is written just as an edge does, and leaves any other to encoding/json.
func (s *summary) readEvent(b *Batch, line string) (done bool) {
	event, user, results, ok := s.cutEvent(line)
	if !ok {
		return false
	}
	if event.SampleRate != s.current.SampleRate || event.Time.Sub(s.current.Time).Abs() > sightingWindow {
		s.current = Sighting{Time: event.Time, SampleRate: event.SampleRate}
		s.places = nil
	}
	s.matched = s.matched[:0]
	for results != "" {
		known, ok := s.resultAt(b, len(s.matched), results)
		if !ok {
			return false
		}
		s.matched = append(s.matched, known.sighting)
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
			b.Sightings[number].Users = append(b.Sightings[number].Users, hash)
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
	seen.Label = result.label()
	known := knownResult{text: text[:length], sighting: len(b.Sightings)}
	b.Sightings = append(b.Sightings, seen)
	if len(s.places[place]) < maxKnown {
		s.places[place] = append(s.places[place], known)
	}
	return known, true
}
