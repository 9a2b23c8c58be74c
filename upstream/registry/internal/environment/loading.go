package environment

// IsLoading reports whether the State's document has yet to be read.
func (s *State) IsLoading() bool { return s.status == loading }
