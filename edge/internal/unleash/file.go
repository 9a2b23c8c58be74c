package unleash

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/flagedge/flagedge/edge/flagset"
)

// ParseFile is Parse for what a person may have saved, perhaps in the short form {NAME: {enabled, variant}}.
func ParseFile(data []byte) (*Document, error) {
	data, problem := flagset.ReadText(data)
	if problem != nil {
		return nil, errors.New(problem.String())
	}
	if long, isShort := expandShortForm(data); isShort {
		data = long
	}
	doc, err := Parse(data)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
	}
	if errors.Is(err, errNoFeatures) {
		return nil, fmt.Errorf("%w, and is not of the short form {NAME: {enabled, variant}}", err)
	}
	return doc, err
}

func expandShortForm(data []byte) (long []byte, isShort bool) {
	var short map[string]struct {
		Enabled *bool
		Variant *string
	}
	// With any other field, it is more likely a file of ours with a mistake, whose rules would be dropped.
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if !json.Valid(data) || decoder.Decode(&short) != nil || short == nil {
		return nil, false
	}
	type named struct {
		Name       string `json:"name"`
		Weight     int    `json:"weight,omitzero"`
		Stickiness string `json:"stickiness,omitzero"`
	}
	type feature struct {
		Name       string  `json:"name"`
		Project    string  `json:"project"`
		Enabled    bool    `json:"enabled"`
		Strategies []named `json:"strategies"`
		Variants   []named `json:"variants,omitempty"`
	}
	features := []feature{}
	for name, flag := range short {
		if flag.Enabled == nil {
			return nil, false
		}
		f := feature{Name: name, Project: "default", Enabled: *flag.Enabled, Strategies: []named{{Name: "default"}}}
		if flag.Variant != nil {
			f.Variants = []named{{Name: *flag.Variant, Weight: 1000, Stickiness: "default"}}
		}
		features = append(features, f)
	}
	long, err := json.Marshal(map[string][]feature{"features": features})
	return long, err == nil
}
