package flagset

import (
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// readFlag takes the overrides one by one, if the flag is in our own spelling, since the tokens for all of them would
// need three times the memory that they do.
func (r *partReader) readFlag(text string) (f *Flag, length int) {
	var overrides List[Override]
	outline := append(r.outline[:0], '{')
	length = jsontape.SplitObject(text, func(name, rest string) (length int) {
		outline = appendName(outline, name)
		switch {
		case !slices.Contains(flagFields, name):
			return 0
		case name == "overrides":
			overrides, length = r.readOverrides(rest)
			outline = append(outline, "[]"...)
		default:
			length = jsontape.Extent(rest)
			outline = append(outline, rest[:length]...)
		}
		outline = append(outline, ',')
		return length
	})
	r.outline = jsontape.Close(outline, '}')
	if length == 0 && len(r.problems) == 0 {
		return readWhole(r, text, r.flag)
	}
	f, outlineLength := readWhole(r, jsontape.View(r.outline), r.flag)
	if outlineLength == 0 {
		return nil, 0
	}
	f.Overrides = overrides
	return f, length
}

func (r *partReader) readOverrides(text string) (overrides List[Override], length int) {
	r.arena = textArena{}
	r.enter("overrides")
	defer r.leave()
	read := r.buffer[:0]
	length = jsontape.SplitArray(text, func(rest string) int {
		o, length := r.scanOverride(rest)
		if length == 0 {
			o, length = r.decodeOverride(rest, overrides.Len()+len(read))
		}
		read = append(read, o)
		if len(read) == chunkLength {
			r.pause()
			overrides.addItems(slices.Clone(read))
			read = read[:0]
		}
		if len(r.problems) > 0 || overrides.Len() > MaxOverrides {
			return 0
		}
		return length
	})
	overrides.addItems(slices.Clone(read))
	r.buffer = read
	return overrides, length
}

func (r *partReader) decodeOverride(text string, index int) (o Override, length int) {
	// An override stands in its list, which stands in its flag.
	value, length := r.parse(text, partDepth+2)
	if length == 0 {
		return Override{}, 0
	}
	r.enterIndex(index)
	defer r.leave()
	return r.override(value), length
}

// scanOverride reads just what appendOverride writes for most overrides, several times as quickly as the decoder. The
// length is 0 for any other text.
func (r *partReader) scanOverride(text string) (o Override, length int) {
	rest := scanner(text)
	level, _ := rest.textAfter(`{"level":`)
	known := slices.Index(levels, Level(level))
	id, hasID := rest.textAfter(`,"id":`)
	if known < 0 || !hasID {
		return Override{}, 0
	}
	var variant string
	o.Value.On = rest.skip(`,"value":true`)
	if !o.Value.On && !rest.skip(`,"value":false`) {
		if variant, _ = rest.textAfter(`,"value":`); variant == "" {
			return Override{}, 0
		}
	}
	reason, _ := rest.textAfter(`,"reason":`)
	if !rest.skip("}") {
		return Override{}, 0
	}
	o.Level = levels[known]
	o.ID = r.arena.copy(id)
	o.Value.Variant = r.arena.copy(variant)
	o.Reason = r.arena.copy(reason)
	return o, len(text) - len(rest)
}

// A scanner is the text that has yet to be read. Its methods read nothing if they fail.
type scanner string

func (s *scanner) skip(prefix string) bool {
	rest, found := strings.CutPrefix(string(*s), prefix)
	*s = scanner(rest)
	return found
}

// textAfter reads a prefix, and then a JSON string that needs no decoding.
func (s *scanner) textAfter(prefix string) (text string, found bool) {
	rest, found := strings.CutPrefix(string(*s), prefix)
	if !found || !strings.HasPrefix(rest, `"`) {
		return "", false
	}
	end := 1 + jsontape.PlainLength(rest[1:])
	if !strings.HasPrefix(rest[end:], `"`) {
		return "", false
	}
	*s = scanner(rest[end+1:])
	return rest[1:end], true
}
