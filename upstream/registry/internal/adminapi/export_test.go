package adminapi

import "slices"

// Served lists the routes, as "METHOD /path".
func Served() (names []string) {
	for _, r := range allRoutes() {
		names = append(names, r.method+" "+r.path)
	}
	return slices.Sorted(slices.Values(names))
}
