package directory

import (
	"maps"
	"regexp"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

var (
	hexColour    = regexp.MustCompile(`^#[0-9a-f]{6}$`)
	namedColours = map[string]string{
		"red": "#c92a2a", "orange": "#e8590c", "yellow": "#f5b301", "green": "#2b8a3e",
		"teal": "#0b7285", "blue": "#3d5bd9", "purple": "#862e9c", "grey": "#5d6677",
	}
	// palette leaves red to protected environments.
	palette = []string{"green", "yellow", "blue", "teal", "orange", "purple"}
)

// pickColour gives red to a protected environment, and to any other a colour that is free, while there is one.
func pickColour(e api.Environment, all []api.Environment) string {
	if e.Protected {
		return namedColours["red"]
	}
	for _, name := range palette {
		hasIt := func(other api.Environment) bool {
			return other.Name != e.Name && other.Colour == namedColours[name]
		}
		if !slices.ContainsFunc(all, hasIt) {
			return namedColours[name]
		}
	}
	return namedColours[palette[len(all)%len(palette)]]
}

// ColourNames lists the colours that have names.
func ColourNames() []string { return slices.Sorted(maps.Keys(namedColours)) }

// ColourName is the colour itself if it has no name.
func ColourName(colour string) string {
	for name, named := range namedColours {
		if named == colour {
			return name
		}
	}
	return colour
}
