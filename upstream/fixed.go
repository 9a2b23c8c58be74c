package upstream

import (
	"encoding/json"
	"fmt"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
)

// FromText makes flags for a unit test from the text of a flag file, in YAML or JSON. They follow no upstream and
// send no analytics, and need not be closed.
func FromText(text string) (*Flags, error) {
	doc, err := flagset.Parse("", []byte(text))
	if err != nil {
		return nil, err
	}
	// With no cache, New has nothing to fail on.
	e, _ := engine.New(engine.Options{})
	if err := e.Load(doc); err != nil {
		return nil, err
	}
	return &Flags{Edge: (*edge.Edge)(e), stop: e.Close}, nil
}

// FromValues is FromText for flags that give everyone one value. A bool turns its flag on or off. Any other value
// turns it on, with a single variant that is named by the value if that is a string, and else "fixed".
func FromValues(values map[string]any) (*Flags, error) {
	flags := map[string]*flagset.Flag{}
	for key, value := range values {
		encoded, err := json.Marshal(value)
		if err != nil {
			return nil, fmt.Errorf("the value of %s: %w", key, err)
		}
		if string(encoded) == "null" {
			return nil, fmt.Errorf("the value of %s is nil, which no flag can serve", key)
		}
		flags[key] = fixedFlag(encoded)
	}
	return FromText(string((&flagset.Document{Flags: flags}).AppendJSON(nil, nil)))
}

// fixedFlag goes by the value's JSON, so that a named type such as those of `flagedge gen` counts as what it holds.
func fixedFlag(value json.RawMessage) *flagset.Flag {
	if text := string(value); text == "true" || text == "false" {
		return &flagset.Flag{Default: flagset.Choice{On: text == "true"}}
	}
	variant := flagset.Variant{Value: value}
	if json.Unmarshal(value, &variant.Name) != nil || variant.Name == "" {
		variant.Name = "fixed"
	}
	return &flagset.Flag{Variants: []flagset.Variant{variant}}
}
