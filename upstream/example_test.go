package upstream_test

import (
	"context"
	"fmt"
	"log"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/upstream"
)

// The source can as well be a registry, an edge, or Redis.
func ExampleOpen() {
	flags, err := upstream.Open(context.Background(), upstream.Options{Sources: []string{"../examples/flags.yaml"}})
	if err != nil {
		log.Fatal(err)
	}
	defer flags.Close()

	fmt.Println(flags.Enabled("sso", edge.Context{"userId": "u1", "tenantId": "acme"}))
	limits, _ := flags.Evaluate("upload_limits", edge.Context{"seats": 250})
	fmt.Println(limits.Variant, string(limits.Value))
	// Output:
	// true
	// large {"maxMegabytes":500,"parallel":8}
}
