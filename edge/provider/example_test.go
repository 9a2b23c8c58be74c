package provider_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/open-feature/go-sdk/openfeature"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/provider"
	"github.com/flagedge/flagedge/upstream"
)

func openExampleFlags() *upstream.Flags {
	flags, err := upstream.Open(context.Background(), upstream.Options{Sources: []string{"../../examples/flags.yaml"}})
	if err != nil {
		log.Fatal(err)
	}
	return flags
}

func ExampleNew() {
	flags := openExampleFlags()
	defer flags.Close()
	if err := openfeature.SetProviderAndWait(provider.New(flags.Edge)); err != nil {
		log.Fatal(err)
	}

	user := openfeature.NewEvaluationContext("u1", map[string]any{"plan": "enterprise"})
	fmt.Println(openfeature.NewDefaultClient().Boolean(context.Background(), "sso", false, user))
	// Output: true
}

func ExampleGuard() {
	flags := openExampleFlags()
	defer flags.Close()
	needsSSO := provider.Guard(flags.Edge, "sso", func(r *http.Request) edge.Context {
		return edge.Context{"tenantId": r.PathValue("tenant")}
	})
	mux := http.NewServeMux()
	mux.Handle("/{tenant}/saml", needsSSO(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})))

	for _, path := range []string{"/acme/saml", "/globex/saml"} {
		answer := httptest.NewRecorder()
		mux.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, path, nil))
		fmt.Println(path, answer.Code)
	}
	// Output:
	// /acme/saml 200
	// /globex/saml 403
}
