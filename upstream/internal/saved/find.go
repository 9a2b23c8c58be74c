package saved

import (
	"os"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// mostReordered is how many of an edge's upstreams are tried in every order.
const mostReordered = 5

// Earlier names the copies that an edge may have left with another list of upstreams. Each such list begins with one of
// firsts, and has no upstream that is not in all.
func Earlier(dir string, firsts, all []string) []Copy {
	copies := []Copy{For(dir, all...)}
	var extend func(list []string)
	extend = func(list []string) {
		copies = append(copies, For(dir, list...))
		for _, next := range all[:min(len(all), mostReordered)] {
			if !slices.Contains(list, next) {
				extend(append(slices.Clip(list), next))
			}
		}
	}
	for _, first := range firsts {
		extend([]string{first})
	}
	return copies
}

// Found is a copy of which all but the document has been read.
type Found struct {
	Copy   Copy
	Origin Origin

	tag      string
	modified time.Time
}

// HasTag is false for a copy in format 1, whose writer kept no stops.
func (f Found) HasTag() bool { return f.tag != "" }

// Latest finds the latest of the copies that suit. If none does, it gives the edge's own with no origin.
func Latest(own Copy, earlier []Copy, suits func(Origin) bool) Found {
	latest := Found{Copy: own}
	for _, c := range append([]Copy{own}, earlier...) {
		if c == latest.Copy && !latest.modified.IsZero() {
			continue
		}
		if found, err := c.inspect(); err == nil && suits(found.Origin) && found.isLaterThan(latest) {
			latest = found
		}
	}
	return latest
}

func (c Copy) inspect() (Found, error) {
	file, err := os.Open(c.Path)
	if err != nil {
		return Found{}, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return Found{}, err
	}
	h, start, err := c.readHeader(file)
	if err != nil {
		return Found{}, err
	}
	end := afterDocument(h, start)
	_, err = end.advance(file)
	return Found{Copy: c, Origin: end.origin, tag: end.tag, modified: info.ModTime()}, err
}

// isLaterThan goes by revision where both have one, as the choice among fallbacks does.
func (f Found) isLaterThan(other Found) bool {
	if !f.HasTag() || !other.HasTag() {
		return f.modified.After(other.modified)
	}
	own, _ := flagset.ParseTag(f.tag)
	others, _ := flagset.ParseTag(other.tag)
	return own.Revision > others.Revision
}
