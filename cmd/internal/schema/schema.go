// Package schema holds the JSON Schema of flag files, for editors.
//
// It is not generated. It is in draft-07, and takes only the canonical spellings. The reader in edge/flagset
// has the last word, and its tests hold the two together. The reader takes a null field as absent, so
// every optional field allows null.
package schema

import _ "embed" // For JSON.

// JSON is the schema.
//
//go:embed flags.schema.json
var JSON string
