package flagset

// Part names the section, such as "flags", and the entry of it that the problem is in. Both are empty if it is in none.
func (p Problem) Part() (section, name string) {
	if len(p.path) < 2 {
		return "", ""
	}
	return p.path[0].name, p.path[1].name
}
