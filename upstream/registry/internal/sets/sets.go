// Package sets treats lists as sets.
package sets

// Of is true for each item.
func Of[T comparable](items []T) map[T]bool {
	set := make(map[T]bool, len(items))
	for _, item := range items {
		set[item] = true
	}
	return set
}

// Subtract lists the items that others does not have.
func Subtract[T comparable](items, others []T) (rest []T) {
	has := Of(others)
	for _, item := range items {
		if !has[item] {
			rest = append(rest, item)
		}
	}
	return rest
}
