package publish

import (
	"context"
	"fmt"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

// EmergencyKill is a kill, or the release of one, for every edge that follows a Redis.
type EmergencyKill struct {
	Key, By, Reason string
	Release         bool
}

// KillResult is what became of an EmergencyKill.
type KillResult struct {
	// Redis is safe to show.
	Redis string
	// Killed is set if edges are to serve the flag as killed. After a release, that is so if the document has a kill.
	Killed bool
	// Listeners is how many were told. In a cluster it counts only those of one node.
	Listeners int64
	Warnings  []string
}

// KillInRedis leaves the document alone, since a registry that comes back would overwrite a kill there.
func KillInRedis(ctx context.Context, redisURL, environment string, kill EmergencyKill) (KillResult, error) {
	client, err := open(redisURL, environment)
	if err != nil {
		return KillResult{}, err
	}
	defer client.Close()
	result := KillResult{Redis: client.Name}
	var f *flagset.Flag
	latest := readLatest(ctx, client)
	if latest != nil {
		f = latest.Document().Flags[kill.Key]
	}
	missing := fmt.Errorf("there is no flag %.120q in the environment %q there", kill.Key, client.Environment)
	var warning string
	switch {
	case !flagset.ValidKey(kill.Key), latest != nil && f == nil && !kill.Release:
		return result, missing
	case latest == nil:
		warning = fmt.Sprintf("it has no flags of the environment %q, so the key could not be checked; "+
			"check the URL's prefix too", client.Environment)
	case f == nil:
		// Edges may hold the stop of a flag that a restore has lost.
		warning = missing.Error()
	}
	err = client.AddStops(ctx, func(ledger stops.Ledger, held redisconn.Snapshot) []stops.Record {
		return kill.records(ledger, held.LatestRevision(), f)
	})
	if err != nil {
		return result, err
	}
	if warning != "" {
		result.Warnings = append(result.Warnings, warning)
	}
	result.Killed = !kill.Release || stops.Kill.IsIn(f)
	if result.Listeners, err = client.AnnounceAndCount(ctx); err != nil {
		result.Warnings = append(result.Warnings, err.Error())
	}
	return result, nil
}

// records takes the flag as Redis has it, or nil.
func (k EmergencyKill) records(ledger stops.Ledger, revision int64, f *flagset.Flag) []stops.Record {
	if k.Release {
		return stops.Release(k.Key, f, ledger.TimeAfter(k.Key, revision, time.Now()))
	}
	return []stops.Record{ledger.EmergencyKill(k.Key, stops.Note(k.By), stops.Note(k.Reason), revision, time.Now())}
}
