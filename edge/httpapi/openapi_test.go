package httpapi

import (
	"cmp"
	"slices"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestTheOpenAPIFileHasEveryRoute(t *testing.T) {
	spec, err := openapi3.NewLoader().LoadFromFile(rig.Root("upstream", "registry", "internal", "adminapi", "openapi.yaml"))
	rig.Must(t, err)
	var described, served []string
	for path, item := range spec.Paths.Map() {
		for method, operation := range item.Operations() {
			if slices.Contains(operation.Tags, "edge") {
				described = append(described, method+" "+path)
			}
		}
	}
	for _, r := range allRoutes() {
		served = append(served, cmp.Or(r.method, get)+" "+r.name())
	}
	rig.Equal(t, "routes", slices.Sorted(slices.Values(described)), slices.Sorted(slices.Values(served)))
}
