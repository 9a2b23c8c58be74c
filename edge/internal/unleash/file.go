package unleash

import (
	"bytes"
	"encoding/json"
	"io"

	"github.com/flagedge/flagedge/edge/flagset"
)

// ParseFile is Parse for what a person may have saved: in any Unicode encoding, and perhaps in the
// short form {NAME: {enabled, variant}}.
func ParseFile(data []byte) (*Document, error) {
	data, err := io.ReadAll(flagset.AsUTF8(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	if long, isShort := lengthen(data); isShort {
		data = long
	}
	return Parse(data)
}

func lengthen(data []byte) (long []byte, isShort bool) {
	var short map[string]struct {
		Enabled *bool
		Variant *string
	}
	if json.Unmarshal(data, &short) != nil || short == nil {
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
