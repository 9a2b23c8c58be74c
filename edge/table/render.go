package table

import (
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// Form is a way to write a result as JSON.
type Form uint8

// The forms.
const (
	// Member is `"KEY":{"enabled":...}`, a member of the batch answer.
	Member Form = iota
	// OFREP is an OFREP evaluation.
	OFREP
	// Keyed is `{"key":"KEY","enabled":...}`.
	Keyed
	// Boolean is `"KEY":true`.
	Boolean
	// Toggle is a flag in Unleash's frontend API, and EnabledToggle leaves out one that is off.
	// Both are for the tables of CompileUnleash alone.
	Toggle
	EnabledToggle
	// Value is `"KEY":VALUE`.
	Value
	formCount
)

func (f Form) isToggle() bool { return f == Toggle || f == EnabledToggle }

// A fragment is a result rendered ahead, with a trailing comma.
type fragment struct {
	// text has room for a whole block.
	text []byte
	hash uint64
}

// A block is copied in a few instructions, where a fragment's own length would need a call. What it
// brings beyond the fragment is overwritten or cut off.
type block [blockBytes]byte

// A part is the most that the compiler copies in line between slices that may overlap.
type part [16]byte

const blockBytes = 128

// append renders a result with a trailing comma.
func (f Form) append(dst []byte, r *Result) []byte {
	if f == OFREP || f == Keyed {
		dst = append(dst, `{"key":`...)
	}
	dst = jsontape.AppendString(dst, r.Key)
	switch f {
	case Member:
		dst = append(dst, ":{"...)
		dst = r.appendFields(dst)
		return append(dst, "},"...)
	case Keyed:
		dst = append(dst, ',')
		dst = r.appendFields(dst)
		return append(dst, "},"...)
	case Boolean:
		dst = append(dst, ':')
		dst = strconv.AppendBool(dst, r.Enabled)
		return append(dst, ',')
	case Value:
		dst = append(dst, ':')
		dst = appendValue(dst, r.Value)
		return append(dst, ',')
	}
	// The rest is OFREP.
	if r.Source == NotFound {
		return append(dst, `,"errorCode":"FLAG_NOT_FOUND"},`...)
	}
	dst = append(dst, `,"value":`...)
	dst = append(dst, r.Value...)
	dst = append(dst, `,"reason":"`...)
	dst = append(dst, r.Reason...)
	dst = append(dst, `","variant":`...)
	dst = jsontape.AppendString(dst, VariantName(r.Variant, r.Enabled))
	dst = append(dst, `,"metadata":{`...)
	dst = r.appendSource(dst)
	if r.Variant != "" {
		dst = append(dst, `,"enabled":`...)
		dst = strconv.AppendBool(dst, r.Enabled)
	}
	return append(dst, "}},"...)
}

// RenderLike renders ahead the forms that an earlier table was asked for, so that no request has to.
// pause may be nil.
func (t *Table) RenderLike(earlier *Table, pause func()) {
	for form := range formCount {
		if earlier.rendered[form].Load() != nil && t.rendered[form].Load() == nil {
			t.render(newPacer(pause), form, nil)
		}
	}
}

// renderAdded renders the results that an update has added, in each form that the earlier table has.
func (c *compiler) renderAdded(hasTail bool) {
	for form := range formCount {
		switch fragments := c.earlier.rendered[form].Load(); {
		case fragments == nil:
		case hasTail:
			c.render(c.pacer, form, *fragments)
		default:
			c.render(c.pacer, form, slices.Clip(*fragments))
		}
	}
}

// fragments renders a form when it is first asked for. Two that ask at once both render it, and neither waits.
func (t *Table) fragments(form Form) []fragment {
	if fragments := t.rendered[form].Load(); fragments != nil {
		return *fragments
	}
	return t.render(newPacer(nil), form, nil)
}

// pageBytes is the most text that is allocated at once, but for a longer fragment.
const pageBytes = 64 << 10

// render adds to the fragments of the first results those of the rest, and stores them. It lays their texts side by
// side, so that an answer reads memory in order.
func (t *Table) render(p *pacer, form Form, fragments []fragment) []fragment {
	if fragments == nil {
		fragments = make([]fragment, 0, cap(t.results))
	}
	fragments = growPaced(p, fragments, len(t.results)-len(fragments))
	var text, page []byte
	for id := len(fragments); id < len(t.results); id++ {
		if form.isToggle() {
			text = t.appendToggle(text[:0], ResultID(id), form)
		} else {
			text = form.append(text[:0], &t.results[id])
		}
		// The spare room lets the last fragment of a page be read as a whole block too.
		if needed := len(text) + blockBytes; cap(page)-len(page) < needed {
			// Most fragments are shorter than a block.
			page = make([]byte, 0, max(needed, min(pageBytes, (len(t.results)-id+1)*blockBytes)))
		}
		start := len(page)
		page = append(page, text...)
		fragments = append(fragments, fragment{text: page[start:], hash: xxhash.Sum64(text)})
		p.did(4 + len(text)/blockBytes)
	}
	t.rendered[form].Store(&fragments)
	return fragments
}

// Envelope is the shape of a whole answer: results of one form, between two texts.
type Envelope struct {
	Form        Form
	Open, Close string
}

// Batch is the envelope of the batch route's answer.
func Batch() Envelope { return Envelope{Form: Member, Open: "{", Close: "}"} }

// Render appends an answer: the results, then not_found for each unknown key. The sum is a hash of
// the results, the same for equal answers in any table and any process.
func (t *Table) Render(dst []byte, in *Envelope, ids []ResultID, unknown []string) (_ []byte, sum uint64) {
	dst = append(dst, in.Open...)
	opened := len(dst)
	fragments := t.fragments(in.Form)
	// A toggle is longer than a block, or empty.
	inBlocks := !in.Form.isToggle()
	for _, id := range ids {
		p := &fragments[id]
		if at := len(dst); inBlocks && len(p.text) <= blockBytes && cap(dst)-at >= blockBytes {
			to, from := (*block)(dst[at:at+blockBytes]), (*block)(p.text[:blockBytes])
			*(*part)(to[0:]) = *(*part)(from[0:])
			*(*part)(to[16:]) = *(*part)(from[16:])
			if len(p.text) > 2*len(part{}) {
				*(*part)(to[32:]) = *(*part)(from[32:])
				*(*part)(to[48:]) = *(*part)(from[48:])
				*(*part)(to[64:]) = *(*part)(from[64:])
				*(*part)(to[80:]) = *(*part)(from[80:])
				*(*part)(to[96:]) = *(*part)(from[96:])
				*(*part)(to[112:]) = *(*part)(from[112:])
			}
			dst = dst[:at+len(p.text)]
		} else {
			dst = append(dst, p.text...)
		}
		sum += p.hash
	}
	for _, key := range unknown {
		start := len(dst)
		dst = in.Form.append(dst, &Result{Key: key, Source: NotFound})
		sum += xxhash.Sum64(dst[start:])
	}
	if len(dst) > opened {
		dst = dst[:len(dst)-1] // The last comma.
	}
	return append(dst, in.Close...), sum
}

// Size is how many bytes the results take in a form, each with a comma.
func (t *Table) Size(form Form, ids []ResultID) (size int) {
	fragments := t.fragments(form)
	for _, id := range ids {
		size += len(fragments[id].text)
	}
	return size
}
