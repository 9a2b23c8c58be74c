package bench

import (
	"fmt"
	"os"
	"testing"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// serveAsShipped has the cache, metrics and 1% sampling on, with a collector to take the events.
func serveAsShipped(b *testing.B, args ...string) *rig.Server {
	if len(args) == 0 || args[0] != "--upstream" {
		args = append(args, "--upstream", standardFile(b))
	}
	return servePinned(b, append(args, "--analytics", collector(b, false))...)
}

// BenchmarkFloor sets the built binary against bare fasthttp, in requests per CPU-second. With
// AGAINST=COMMIT, that commit's binary runs beside them.
func BenchmarkFloor(b *testing.B) {
	against := func(name string, requests traffic) {
		b.Run(name, func(b *testing.B) {
			server := serveAsShipped(b)
			rig.Contains(b, exchange(b, server, requests[0]), `"key":"rules_0004"`)
			runners := []runner{floorFor(b, server, requests), newRunner(b, "flagedge", server, requests)}
			if commit := os.Getenv("AGAINST"); commit != "" {
				earlier := rig.AtCommit(b, commit, rig.ServeArgs("--upstream", standardFile(b), "--analytics", collector(b, false))...)
				runners = append(runners, newRunner(b, commit, rig.StartServer(b, pinned(b, serverCore, earlier)), requests))
			}
			race(b, runners...)
			for _, r := range runners[1:] {
				b.ReportMetric(residentMiB(r.server.PID()), r.name+"-MiB")
			}
		})
	}
	for _, order := range orders {
		against("bulk-"+order.name, order.traffic(workload.Users, postTo(bulkPath)))
	}
	against("one-flag", inTurn(workload.Users, postTo(bulkPath+"/rules_0004")))
}

// withRegexes gives each flag that has rules a regex of its own.
func withRegexes(doc *flagset.Document) *flagset.Document {
	for key, f := range doc.Flags {
		if f.Rules != nil {
			f.Rules[0].Conditions[0] = flagset.Condition{Attribute: "email", Operator: flagset.MatchesRegex, Values: flagset.ListOf(
				flagset.Literal{Kind: flagset.Text, Text: fmt.Sprintf(`^[a-z]+-\d+@(staff|%s)\.example$`, key)},
			)}
		}
	}
	return doc
}

// BenchmarkCacheServed sets the built binary against itself with no cache.
func BenchmarkCacheServed(b *testing.B) {
	standard, regexes := standardFile(b), rig.WriteFile(b, "flags.json", workload.JSON(withRegexes(workload.Document(workload.Flags, workload.Overrides))))
	for _, c := range []struct {
		name, flags string
		requests    traffic
	}{
		{"1000-users", standard, inTurn(1000, postTo(bulkPath))},
		{"2000-users", standard, inTurn(2000, postTo(bulkPath))},
		{"10000-users", standard, inTurn(10_000, postTo(bulkPath))},
		{"100000-users", standard, inTurn(workload.Users, postTo(bulkPath))},
		{"zipf", standard, zipf(workload.Users, postTo(bulkPath))},
		{"1000-users-30-regexes", regexes, inTurn(1000, postTo(bulkPath))},
	} {
		b.Run(c.name, func(b *testing.B) {
			off, on := serveAsShipped(b, "--upstream", c.flags, "--cache-size", "0"), serveAsShipped(b, "--upstream", c.flags)
			rig.Contains(b, exchange(b, on, postTo(bulkPath)(0)), staffAnswer)
			race(b, newRunner(b, "off", off, c.requests), newRunner(b, "on", on, c.requests))
			b.ReportMetric(100*on.Metrics()["flagedge_cache_hit_ratio"], "%hits")
		})
	}
}

// BenchmarkValues sets the answer that has values only against the whole native one.
func BenchmarkValues(b *testing.B) {
	const path = "/api/v1/features/evaluate"
	whole, values := serveAsShipped(b), serveAsShipped(b)
	rig.Contains(b, exchange(b, values, postTo(path+"?values")(0)), `"rules_0004":true`)
	race(b, newRunner(b, "whole", whole, inTurn(workload.Users, postTo(path))),
		newRunner(b, "values", values, inTurn(workload.Users, postTo(path+"?values"))))
}

// BenchmarkVersions sets the answer that has versions against the one without, for ten flags and for all.
func BenchmarkVersions(b *testing.B) {
	against := func(name string, without, with func(int) string) {
		b.Run(name, func(b *testing.B) {
			plain, versions := serveAsShipped(b), serveAsShipped(b)
			rig.Contains(b, exchange(b, versions, with(0)), `"ruleId":"staff"`, `"fallback":{`)
			race(b, newRunner(b, "plain", plain, inTurn(workload.Users, without)),
				newRunner(b, "versions", versions, inTurn(workload.Users, with)))
		})
	}
	against("10-keys", keysRequest(10), versionsRequest(10))
	against("all", postTo("/api/v1/features/evaluate"), postTo(versionsPath))
}
