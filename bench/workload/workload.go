// Package workload is the standard benchmark workload: a registry, and contexts to ask it with.
// It is exported only because several top-level folders use it.
//
// This package is not offered to other programs, and may change in any release.
package workload

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strconv"

	"github.com/flagedge/flagedge/edge/flagset"
)

// The standard size: Document(Flags, Overrides), asked by Users users.
const (
	Flags     = 100
	Overrides = 50
	Users     = 100_000
	tenants   = 1000
)

var (
	plans     = []string{"free", "starter", "pro", "enterprise"}
	countries = []string{"US", "DE", "FR", "GB", "BR", "JP", "IN", "MX", "TH", "ES", "CA", "AU"}
	kinds     = []string{
		"plain", "plain", "overrides", "overrides", "rules", "rules", "rules", "rollout", "rollout", "split",
	}
	on = flagset.Choice{On: true}
)

// Key names flag n, such as "rules_0004".
func Key(n int) string { return fmt.Sprintf("%s_%04d", kinds[n%len(kinds)], n) }

// Document is always the same for the same size. Of every ten flags two are plain, two have
// overrides (that many users and 20 tenants), three have rules, two are rollouts and one is a split.
func Document(flags, overrides int) *flagset.Document {
	doc := &flagset.Document{Version: flagset.FormatVersion, Flags: map[string]*flagset.Flag{}}
	for n := range flags {
		random := rand.New(rand.NewPCG(1, uint64(n)))
		f := &flagset.Flag{}
		switch kinds[n%len(kinds)] {
		case "plain":
			f.Default.On = random.IntN(2) == 0
		case "overrides":
			ofTenants := sample(random, flagset.LevelTenant, 20, tenants)
			users := sample(random, flagset.LevelUser, overrides, max(Users, overrides))
			f.Overrides = flagset.ListOf(append(ofTenants, users...)...)
		case "rules":
			f.Rules = rules(random)
		case "rollout":
			f.Rollout = &flagset.Rollout{Percentage: pick[flagset.Percentage](random, 1000, 10_000, 25_000, 50_000)}
		case "split":
			f.Variants = []flagset.Variant{
				{Name: "control", Weight: 50},
				{Name: "variant_a", Weight: 25},
				{Name: "variant_b", Weight: 25},
			}
		}
		doc.Flags[Key(n)] = f
	}
	return doc
}

// JSON is a document as a file holds it.
func JSON(doc *flagset.Document) []byte {
	data, err := json.Marshal(doc)
	if err != nil {
		panic(err)
	}
	return data
}

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

func sample(random *rand.Rand, level flagset.Level, count, population int) (overrides []flagset.Override) {
	taken := map[int]bool{}
	for len(overrides) < count {
		if n := random.IntN(population); !taken[n] {
			taken[n] = true
			overrides = append(overrides, flagset.Override{Level: level, ID: fmt.Sprint(level, "-", n), Value: on})
		}
	}
	return overrides
}

func condition(attribute string, op flagset.Operator, kind flagset.LiteralKind, values ...string) flagset.Condition {
	var literals []flagset.Literal
	for _, value := range values {
		literals = append(literals, flagset.Literal{Kind: kind, Text: value})
	}
	return flagset.Condition{Attribute: attribute, Operator: op, Values: flagset.ListOf(literals...)}
}

func rules(random *rand.Rand) []flagset.Rule {
	// The order of these draws fixes the document, which all published figures share.
	order := random.Perm(len(countries))
	market := []string{countries[order[0]], countries[order[1]], countries[order[2]]}
	plan := pick(random, plans...)
	seats := pick(random, "10", "100", "250")
	version := fmt.Sprintf("2.%d.0", random.IntN(10))
	return []flagset.Rule{
		{ID: "staff", Value: on, Conditions: []flagset.Condition{
			condition("email", flagset.EndsWith, flagset.Text, "@staff.example"),
		}},
		{ID: "large", Value: on, Conditions: []flagset.Condition{
			condition("plan", flagset.Equals, flagset.Text, plan),
			condition("seats", flagset.GreaterThan, flagset.Number, seats),
		}},
		{ID: "market", Value: on, Conditions: []flagset.Condition{
			condition("country", flagset.In, flagset.Text, market...),
			condition("appVersion", flagset.VersionAtLeast, flagset.Text, version),
		}},
	}
}

// User is the context of one user.
type User struct {
	TargetingKey string `json:"targetingKey"`
	TenantID     string `json:"tenantId"`
	Plan         string `json:"plan"`
	Seats        int    `json:"seats"`
	Country      string `json:"country"`
	AppVersion   string `json:"appVersion"`
	Email        string `json:"email"`
}

// NewUser is always the same for the same n. One user in 50 is staff.
func NewUser(n int) User {
	random := rand.New(rand.NewPCG(2, uint64(n)))
	tenant := n % tenants
	domain := "customer"
	if n%50 == 0 {
		domain = "staff"
	}
	return User{
		TargetingKey: "user-" + strconv.Itoa(n),
		TenantID:     "tenant-" + strconv.Itoa(tenant),
		Plan:         plans[tenant%len(plans)],
		Seats:        1 + tenant*7%500,
		Country:      pick(random, countries...),
		AppVersion:   fmt.Sprintf("2.%d.%d", random.IntN(12), random.IntN(4)),
		Email:        fmt.Sprintf("user-%d@%s.example", n, domain),
	}
}

// Context is user n as JSON.
func Context(n int) string {
	data, _ := json.Marshal(NewUser(n))
	return string(data)
}

// Contexts is the first users.
func Contexts(users int) []string {
	all := make([]string, users)
	for n := range all {
		all[n] = Context(n)
	}
	return all
}

// Body is the OFREP request of user n.
func Body(n int) string { return `{"context":` + Context(n) + `}` }
