package workload

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Batch is a request for every flag, for the first users.
func Batch(users int) string { return `{"contexts":[` + strings.Join(Contexts(users), ",") + "]}" }

// Costly has 100 public flags, among them ten with a regex and ten with a value of 20 KB.
func Costly() *flagset.Document {
	doc := Document(Flags-21, Overrides)
	withRegex := func(attribute, pattern string) *flagset.Flag {
		value := flagset.ListOf(flagset.Literal{Kind: flagset.Text, Text: pattern})
		condition := flagset.Condition{Attribute: attribute, Operator: flagset.MatchesRegex, Values: value}
		return &flagset.Flag{Rules: []flagset.Rule{{Value: on, Conditions: []flagset.Condition{condition}}}}
	}
	for n := range 10 {
		pattern := fmt.Sprintf(`[a-z.]{1,20}@(staff|partner)%d\.example$`, n)
		doc.Flags[fmt.Sprint("regex_", n)] = withRegex("email", pattern)
		value := json.RawMessage(`"` + strings.Repeat("v", 20_000) + `"`)
		doc.Flags[fmt.Sprint("large_", n)] = &flagset.Flag{Variants: []flagset.Variant{{Name: "only", Value: value}}}
	}
	doc.Flags["slow_regex"] = withRegex("agent", `[a-z]{1,1000}[0-9]`)
	for _, f := range doc.Flags {
		f.ClientVisible = true
	}
	return doc
}

// CostlyRequest is a POST to Costly that is within the limits on size, and asks for as much as it can.
type CostlyRequest struct {
	Name, Path, Body string
	// Headers are names and values in turn.
	Headers []string
	// Refusal is part of its 400, or empty if it is answered.
	Refusal string
}

// CostlyRequests has one for each way to multiply work or memory.
func CostlyRequests() []CostlyRequest {
	const batch, bulk = "/api/v1/features/evaluate", "/ofrep/v1/evaluate/flags"
	const tooLong = "limit of 0.5 s"
	list := func(item string, count int) string { return "[" + strings.Repeat(item+",", count-1) + item + "]" }
	text := func(length int) string { return `"` + strings.Repeat("a", length) + `"` }
	contexts := `"contexts":` + list("{}", 1000)
	return []CostlyRequest{
		{
			Name:    "long-key",
			Path:    batch,
			Body:    `{"keys":[` + text(500_000) + `],` + contexts + `}`,
			Refusal: "limit of 256 MiB",
		},
		{
			Name: "large-values",
			Path: batch,
			Body: `{` + contexts + `}`,
		},
		{
			Name:    "long-header",
			Path:    batch,
			Body:    `{` + contexts + `}`,
			Refusal: tooLong,
			Headers: []string{"X-Flag-Context", `{"email":` + text(3000) + `}`},
		},
		{
			Name:    "long-text",
			Path:    bulk,
			Body:    `{"context":{"email":` + text(1_000_000) + `}}`,
			Refusal: tooLong,
		},
		{
			Name:    "slow-regex",
			Path:    bulk + "/slow_regex",
			Body:    `{"context":{"agent":` + text(1_000_000) + `}}`,
			Refusal: tooLong,
		},
		{
			Name: "long-list",
			Path: bulk + "/rules_0004",
			Body: `{"context":{"country":` + list("1e18", 200_000) + `}}`,
		},
		{
			Name: "many-values",
			Path: bulk,
			Body: `{"context":{"unread":` + list("0", 520_000) + `}}`,
		},
		{
			Name:    "many-keys",
			Path:    batch,
			Body:    `{"keys":` + list(`""`, 340_000) + `}`,
			Refusal: "limit of 20,000 keys",
		},
	}
}
