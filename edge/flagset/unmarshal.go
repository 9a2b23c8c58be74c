package flagset

// These read back what the MarshalJSON methods write, so that the commands can decode a flag in the registry's
// answers. A document is read by Parse, which also checks it.

// UnmarshalJSON reads a boolean or a variant's name.
func (c *Choice) UnmarshalJSON(data []byte) error { return unmarshal(data, c, (*decoder).choice) }

// UnmarshalJSON reads the document's sense of the field.
func (n *Negated) UnmarshalJSON(data []byte) error {
	return unmarshal(data, n, func(d *decoder, v node) Negated { return Negated(!d.boolean(v)) })
}

// UnmarshalJSON reads a number from 0 to 100.
func (p *Percentage) UnmarshalJSON(data []byte) error {
	return unmarshal(data, p, (*decoder).percentage)
}

// UnmarshalJSON reads the duration's text.
func (d *Duration) UnmarshalJSON(data []byte) error { return unmarshal(data, d, (*decoder).duration) }

// UnmarshalJSON reads the condition as a document has it.
func (c *Condition) UnmarshalJSON(data []byte) error { return unmarshal(data, c, (*decoder).condition) }

func unmarshal[T any](data []byte, into *T, read func(*decoder, node) T) error {
	_, err := parsePart(data, func(d *decoder, v node) *T {
		*into = read(d, v)
		return into
	})
	return err
}
