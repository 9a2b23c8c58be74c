package environment

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"unique"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// The functions here parse one row, or one flag's. Whether it fits the rest of the document is checked afterwards.

func checkObject(spec string) error {
	if !wire.IsText(spec) || !strings.HasPrefix(strings.TrimSpace(spec), "{") {
		return errors.New("it is not a JSON object")
	}
	return nil
}

// parseSpec leaves out any overrides, since they have rows of their own.
func parseSpec(spec string) (*flagset.Flag, error) {
	if err := checkObject(spec); err != nil {
		return nil, err
	}
	f, err := flagset.ParseFlag([]byte(spec), nil)
	if err != nil {
		return nil, err
	}
	f.Overrides = flagset.List[flagset.Override]{}
	if f.Metadata == nil && len(f.Variants) == 0 {
		return f, nil
	}
	// These may be nested to any depth, and a flag stands two levels down in a document.
	return f, flagset.CheckJSON([]byte("[[" + spec + "]]"))
}

func sortOverrideRows(rows []store.Override) {
	slices.SortFunc(rows, func(a, b store.Override) int {
		return cmp.Or(cmp.Compare(a.Level, b.Level), cmp.Compare(a.ID, b.ID))
	})
}

func stampsOf(rows []store.Override) flagset.List[stamp] {
	stamps := make([]stamp, len(rows))
	for i, row := range rows {
		// Few people set many overrides.
		stamps[i] = stamp{by: unique.Make(row.SetBy).Value(), at: row.SetAt}
	}
	return flagset.ListOf(stamps...)
}

// hasTarget reports whether a row's own columns say whom it is for.
func hasTarget(row store.Override) bool {
	return slices.Contains(flagset.Levels(), flagset.Level(row.Level)) && row.ID != "" && wire.IsText(row.ID)
}

// parseOverrides gives one valid override of the flag for each row.
func parseOverrides(rows []store.Override, of *flagset.Flag) ([]flagset.Override, error) {
	if len(rows) == 0 {
		return nil, nil
	}
	// The variants' names tell "on" the variant from "on" the boolean.
	names := make([]flagset.Variant, len(of.Variants))
	for i, variant := range of.Variants {
		names[i].Name = variant.Name
	}
	text := append([]byte(`{"variants":`), wire.Encode(names)...)
	text = append(text, `,"overrides":[`...)
	for _, row := range rows {
		text = append(append(text, row.Spec...), ',')
	}
	alone, err := flagset.ParseFlag(append(text[:len(text)-1], "]}"...), nil)
	if err != nil {
		return nil, err
	}
	overrides := alone.Overrides.Slice()
	isOfRow := func(o flagset.Override, row store.Override) bool {
		return hasTarget(row) && string(o.Level) == row.Level && o.ID == row.ID
	}
	hasOtherVariant := func(o flagset.Override) bool {
		return o.Value.Variant != "" && of.VariantIndex(o.Value.Variant) < 0
	}
	switch {
	case !slices.EqualFunc(overrides, rows, isOfRow):
		return nil, errors.New("its level or id is unknown, or is not its row's")
	case slices.ContainsFunc(overrides, hasOtherVariant):
		return nil, errors.New("its value is none of the flag's variants")
	}
	return overrides, nil
}

// readPart puts a segment or a plan into the document. It passes over any other kind.
func readPart(tx store.DocumentTx, row store.Part, doc *flagset.Document) error {
	if row.Kind != api.KindSegment && row.Kind != api.KindPlan {
		return nil
	}
	if !wire.IsText(row.Name) {
		return errors.New("its name is not text")
	}
	if err := checkObject(row.Spec); err != nil {
		return err
	}
	if row.Kind == api.KindPlan {
		plan, err := flagset.ParsePlan([]byte(row.Spec))
		if err == nil {
			doc.Plans[row.Name] = plan
		}
		return err
	}
	segment, err := parseSegment(row.Spec, tx.SegmentEdits(row.Name))
	if err == nil {
		doc.Segments[row.Name] = segment
	}
	return err
}
