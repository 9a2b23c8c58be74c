package flagset

import "testing"

func TestOnlyAFrozenDocumentItselfSkipsValidation(t *testing.T) {
	text := []byte("flags: {a: {}}")
	doc, err := ParseFrozen("", text)
	if err != nil {
		t.Fatal(err)
	}
	if allocations := testing.AllocsPerRun(5, func() { _ = doc.Validate() }); allocations > 1 {
		t.Errorf("a frozen document was checked again: %v allocations", allocations)
	}
	copied := *doc
	ordinary, _ := Parse("", text)
	for _, changed := range []*Document{&copied, ordinary} {
		changed.Flags = map[string]*Flag{"no key": {}}
		if changed.Validate() == nil {
			t.Error("a changed document passed")
		}
	}
	if _, err := ParseFrozen("", []byte("flags: {a: {requires: [b]}}")); err == nil {
		t.Error("an invalid document was frozen")
	}
}
