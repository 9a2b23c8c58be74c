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
		dst = r.appendValue(dst)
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
func (t *Table) RenderLike(earlier *Table) {
	for form := range formCount {
		if earlier.rendered[form].Load() != nil {
			t.fragments(form)
		}
	}
}

// fragments renders a form when it is first asked for. Two that ask at once both render it, and neither waits.
func (t *Table) fragments(form Form) []fragment {
	fragments := t.rendered[form].Load()
	if fragments == nil {
		fragments = new(t.render(form))
		t.rendered[form].Store(fragments)
	}
	return *fragments
}

// render lays a form's fragments side by side, so that an answer reads memory in order.
func (t *Table) render(form Form) []fragment {
	ends := make([]int, len(t.results))
	// Most fragments are shorter than a block.
	text := make([]byte, 0, (len(t.results)+1)*blockBytes)
	for id := range t.results {
		if form.isToggle() {
			text = t.appendToggle(text, ResultID(id), form)
		} else {
			text = form.append(text, &t.results[id])
		}
		ends[id] = len(text)
	}
	// The spare room lets the last fragment be read as a whole block too.
	text = slices.Grow(text, blockBytes)
	fragments := make([]fragment, len(ends))
	start := 0
	for id, end := range ends {
		fragments[id] = fragment{text: text[start:end], hash: xxhash.Sum64(text[start:end])}
		start = end
	}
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
		dst = in.Form.append(dst, &Result{Key: key, Source: NotFound})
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
