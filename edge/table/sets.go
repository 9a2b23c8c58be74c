package table

import (
	"cmp"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// A literalSet is the values of an `in`. It never changes.
type literalSet struct {
	// A short list is in fewTexts and fewNumbers, and a long one in texts and numbers.
	fewTexts       []string
	fewNumbers     []scalar.Number
	trues, falses  int32
	texts, numbers idIndex[struct{}]
	// sum is of the digests of a long list's values.
	sum digest
}

// fewValues is how many comparisons are quicker than one hash.
const fewValues = 8

func (s *literalSet) hasNumbers() bool { return len(s.fewNumbers) > 0 || s.numbers.size > 0 }

func (s *literalSet) hasBoolean(text string) bool {
	return s.trues > 0 && text == "true" || s.falses > 0 && text == "false"
}

func (s *literalSet) hasText(text string) bool {
	if s.texts.size > 0 {
		return len(s.texts.find(text, hashOf(text))) > 0
	}
	return slices.Contains(s.fewTexts, text)
}

func (e *Evaluator) hasNumber(s *literalSet, number scalar.Number) bool {
	if s.numbers.size > 0 {
		e.folded = number.AppendKey(e.folded[:0])
		key := jsontape.View(e.folded)
		return len(s.numbers.find(key, hashOf(key))) > 0
	}
	return slices.Contains(s.fewNumbers, number)
}

func (s *literalSet) countBoolean(text string, by sign) {
	if text == "true" {
		s.trues += int32(by)
	} else {
		s.falses += int32(by)
	}
}

func (c *compiler) newLiteralSet(values flagset.List[flagset.Literal], ignoreCase bool) *literalSet {
	if values.Len() > fewValues {
		return c.editedSet(&literalSet{}, flagset.List[flagset.Literal]{}, values, ignoreCase)
	}
	set := &literalSet{}
	for literal := range values.Values() {
		switch literal.Kind {
		case flagset.Text:
			set.fewTexts = append(set.fewTexts, strings.Clone(foldedIf(ignoreCase, literal.Text)))
		case flagset.Boolean:
			set.countBoolean(literal.Text, adding)
		case flagset.Number:
			number, _ := scalar.ParseNumber(literal.Text)
			set.fewNumbers = append(set.fewNumbers, number)
		}
	}
	return set
}

// editedSet turns the set of one long list into that of another, at the cost of their difference.
func (c *compiler) editedSet(old *literalSet, was, is flagset.List[flagset.Literal], ignoreCase bool) *literalSet {
	set := old
	eachDifference(was, is, func(literals []flagset.Literal, s sign) {
		if set == old {
			set = new(*old)
		}
		for _, literal := range literals {
			var value digest
			switch literal.Kind {
			case flagset.Text:
				value = c.setTexts.edit(foldedIf(ignoreCase, literal.Text), struct{}{}, s)
			case flagset.Boolean:
				set.countBoolean(literal.Text, s)
				value = value.text(literal.Text)
			case flagset.Number:
				number, _ := scalar.ParseNumber(literal.Text)
				value = c.setNumbers.edit(jsontape.View(number.AppendKey(nil)), struct{}{}, s)
			}
			set.sum.add(value.number(uint64(literal.Kind)), s)
		}
	})
	if set != old {
		set.texts = c.setTexts.apply(set.texts)
		set.numbers = c.setNumbers.apply(set.numbers)
	}
	return set
}

// A longList is a condition of a flag or a segment, with its set. The set is made whether or not the condition is in
// use, and the next version's is made from it.
type longList struct {
	spec *flagset.Condition
	set  *literalSet
}

func appendLong(long []*flagset.Condition, conditions []flagset.Condition) []*flagset.Condition {
	for i := range conditions {
		if conditions[i].Values.Len() > fewValues {
			long = append(long, &conditions[i])
		}
	}
	return long
}

// editLongLists makes the sets of a flag or a segment, each from the earlier one that is most like it.
func (c *compiler) editLongLists(earlier []longList, specs []*flagset.Condition) []longList {
	unused := slices.Clone(earlier)
	var lists []longList
	for _, spec := range specs {
		from := longList{spec: &flagset.Condition{}, set: &literalSet{}}
		if i := mostLike(unused, spec); i >= 0 {
			from = unused[i]
			unused = slices.Delete(unused, i, i+1)
		}
		c.did(len(unused))
		set := c.editedSet(from.set, from.spec.Values, spec.Values, spec.IgnoreCase)
		lists = append(lists, longList{spec: spec, set: set})
	}
	for _, dropped := range unused {
		const bytesPerValue = 32
		c.leftovers += dropped.spec.Values.Len() * bytesPerValue / leftoverBytes
	}
	return c.shareEqual(lists)
}

// mostLike finds the list that is nearest in length, of those that are read in the same way, or gives -1.
func mostLike(lists []longList, spec *flagset.Condition) int {
	best, least := -1, spec.Values.Len()/2
	for i, l := range lists {
		distance := max(l.spec.Values.Len()-spec.Values.Len(), spec.Values.Len()-l.spec.Values.Len())
		if l.spec.Attribute == spec.Attribute && l.spec.IgnoreCase == spec.IgnoreCase && distance < least {
			best, least = i, distance
		}
	}
	return best
}

// A setKey is the same for equal long lists, and seldom for others.
type setKey struct {
	sum        digest
	length     int
	ignoreCase bool
}

// shareEqual gives equal lists one set, so that their conditions can be identical, and notes each condition's set.
func (c *compiler) shareEqual(lists []longList) []longList {
	lists = slices.Clone(lists)
	for i, l := range lists {
		key := setKey{sum: l.set.sum, length: l.spec.Values.Len(), ignoreCase: l.spec.IgnoreCase}
		first := cmp.Or(c.firstWithKey[key], l)
		if first.set == l.set || c.equalValues(first.spec.Values, l.spec.Values) {
			lists[i].set = first.set
		}
		c.firstWithKey[key] = first
		c.setOf[l.spec] = lists[i].set
	}
	return lists
}

// equalValues takes lists of one length.
func (c *compiler) equalValues(a, b flagset.List[flagset.Literal]) bool {
	for i, literal := range a.All() {
		if b.At(i) != literal {
			return false
		}
		c.did(1)
	}
	return true
}
