package httpapi_test

import (
	"os"
	"testing"
	"time"

	"github.com/open-feature/go-sdk-contrib/providers/ofrep"
	"github.com/open-feature/go-sdk/openfeature"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func exampleFlags(t *testing.T) string {
	text, err := os.ReadFile(rig.Root("examples", "flags.yaml"))
	must(t, err)
	return string(text)
}

func TestTheStockGoProvider(t *testing.T) {
	f := startEdge(t, exampleFlags(t), engine.Options{Now: time.Now}, httpapi.Options{})
	rig.Must(t, openfeature.SetNamedProviderAndWait(t.Name(), ofrep.NewProvider("http://"+f.address)))
	defer openfeature.Shutdown()
	client, ctx := openfeature.NewClient(t.Name()), t.Context()
	user := openfeature.NewEvaluationContext("u1", map[string]any{"tenantId": "acme", "seats": 250, "country": "DE"})

	killed, err := client.BooleanValueDetails(ctx, "legacy_pdf_renderer", true, user)
	rig.Must(t, err)
	rig.Equal(t, "a killed flag whose default in code is true", killed.Value, false)
	rig.Equal(t, "its source", killed.FlagMetadata["source"], "kill_switch")

	rig.Equal(t, "sso", client.Boolean(ctx, "sso", false, user), true)
	rig.Equal(t, "EU only", client.Boolean(ctx, "eu_data_residency", false, user), true)
	rig.Equal(t, "sso with no context", client.Boolean(ctx, "sso", true, openfeature.EvaluationContext{}), false)
	rig.Equal(t, "limits", client.Object(ctx, "upload_limits", nil, user), any(map[string]any{"maxMegabytes": 500.0, "parallel": 8.0}))

	flow, err := client.StringValueDetails(ctx, "feature.checkout_flow", "", user)
	rig.Must(t, err)
	rig.Equal(t, "checkout", []string{flow.Value, flow.Variant, string(flow.Reason)}, []string{"variant_a", "variant_a", "SPLIT"})

	missing, _ := client.BooleanValueDetails(ctx, "no_such_flag", true, user)
	rig.Equal(t, "an unknown flag", []any{missing.Value, missing.ErrorCode}, []any{true, openfeature.FlagNotFoundCode})
}
