package adminapi

import (
	"slices"
	"time"
)

// Params gives the names of the query parameters that each route takes, by "METHOD /path". It is nil for a probe.
func Params() map[string][]string {
	byRoute := map[string][]string{}
	for _, r := range allRoutes(time.Now) {
		var names []string
		if !r.AnyParams {
			names = append(names, "environment")
		}
		for _, p := range r.Params {
			names = append(names, p.Name)
		}
		byRoute[r.method+" "+r.path] = slices.Sorted(slices.Values(names))
	}
	return byRoute
}
