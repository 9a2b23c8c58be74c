package httpapi_test

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestAnEmergencyKillIsHeldUntilItIsReleased(t *testing.T) {
	var saves atomic.Int32
	f := start(t, sample+"  needs-dark: {default: true, requires: [{flag: dark}]}",
		httpapi.Options{SaveStops: func() error { saves.Add(1); return nil }})
	f.get("/api/v1/features").expect(t, 200, `"dark":{"enabled":true`)
	changed := f.edge.Changed()
	f.post("/api/v1/kills/dark", `{"reason":"<errors>","by":"ann"}`).
		expect(t, 200, `"killed":true,"value":false`, `"state":"held"`, `"emergency":true,"by":"ann"`)
	<-changed
	f.get("/api/v1/features?values").expect(t, 200, `"dark":false`, `"needs-dark":false`)
	f.post("/api/v1/kills/limits", "").expect(t, 200, `"value":{"max":1}`)
	f.get("/api/v1/status").expect(t, 200, `"held":[{"flag":"dark","kind":"kill"`)
	rig.Contains(t, f.get("/metrics").body, "flagedge_held_stops 2\n", `flagedge_held_stop{flag="dark",kind="kill"} 1`)

	f.do("DELETE", "/api/v1/kills/dark", "").expect(t, 200, `"killed":false,"held":[],"released":[{"flag":"dark"`)
	f.get("/api/v1/features?values").expect(t, 200, `"dark":true`, `"needs-dark":true`)
	f.do("DELETE", "/api/v1/kills/dark", "").expect(t, 200, `"released":[]`)
	rig.Equal(t, "the saves", saves.Load(), 4)
}

func TestOnlyAnEdgeThatAsksForTheStopsGetsTheDocumentWithoutThem(t *testing.T) {
	f := start(t, sample, httpapi.Options{})
	before := f.get("/api/v1/snapshot")
	tag := before.header.Get("ETag")
	f.post("/api/v1/kills/dark", "").expect(t, 200)
	f.get("/api/v1/snapshot", "If-None-Match", tag, "A-IM", "flagedge-difference").expect(t, 200, `"killSwitch":true`)

	asked := f.get("/api/v1/snapshot", "If-None-Match", tag, stops.Header, "none")
	asked.expect(t, 304)
	digest := asked.header.Get(stops.Header)
	rig.Equal(t, "whether the digest has changed", digest != before.header.Get(stops.Header), true)
	ledger := f.get(stops.Path)
	ledger.expect(t, 200, `{"flag":"dark","kind":"kill","state":"held"`)
	rig.Equal(t, "the digest", stops.DigestOf([]byte(ledger.body)), digest)
	f.get(stops.Path, "If-None-Match", `"`+digest+`"`).expect(t, 304)
}

func TestAKillThatCannotBeMeantIsRefused(t *testing.T) {
	access := httpapi.Access{Tokens: []string{"service"}, OpsTokens: []string{"ops"}}
	f := start(t, sample, httpapi.Options{Access: access})
	f.post("/api/v1/kills/dark", "").expect(t, 401)
	f.post("/api/v1/kills/dark", "", "X-API-Key", "service").expect(t, 403)
	f.get(stops.Path, "X-API-Key", "service").expect(t, 403)
	post := func(path, body string) reply { return f.post("/api/v1/kills/"+path, body, "X-API-Key", "ops") }
	post("drak", "").expect(t, 404, `there is no flag \"drak\"`)
	f.do("DELETE", "/api/v1/kills/drak", "", "X-API-Key", "ops").expect(t, 200, `"released":[]`, "no such flag")
	post("dark?environment=production", "").expect(t, 404, `serves the environment \"default\"`)
	post("dark?dryRun=true", "").expect(t, 400, "dryRun")
	post("dark", `{"reason":5}`).expect(t, 400, "reason must be text")
	post("dark", `{"lift":true}`).expect(t, 400, "lift")
	rig.Equal(t, "the held stops", len(f.edge.Stops().Held()), 0)
	post("dark?environment=default", `{"reason":"`+strings.Repeat("x", 5000)+`"}`).expect(t, 200, `"killed":true`)

	open := start(t, sample, httpapi.Options{})
	open.post("/api/v1/kills/dark", "", "Origin", "https://example.com").expect(t, 403)
}

func TestAKillWorksWithNoFlagsAndNoDisk(t *testing.T) {
	f := start(t, "", httpapi.Options{SaveStops: func() error { return errors.New("the disk is full") }})
	f.post("/api/v1/kills/dark", "").expect(t, 200, "would undo this: the disk is full", "could not check the key")
	f.load(sample)
	f.get("/api/v1/features/dark").expect(t, 200, "kill_switch")
}
