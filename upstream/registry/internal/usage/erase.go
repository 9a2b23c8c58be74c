package usage

import (
	"bytes"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// UserData is what analytics hold of one user.
type UserData struct {
	user    string
	samples []store.Sample
	// flags have the user's hash in a sketch.
	flags []string
}

// FindUserData reads every sample, so it is best given a transaction that holds no lock.
func FindUserData(tx *store.Tx, user string) UserData {
	t := UserData{user: user, samples: tx.Samples().Where(func(context string) bool { return isOf(context, user) })}
	flags := map[string]bool{}
	tx.Usage().EachSketch(func(s store.Sketch) {
		if _, changed := t.erasedFrom(s); changed {
			flags[s.Flag] = true
		}
	})
	t.flags = slices.Collect(maps.Keys(flags))
	return t
}

var plainRun = regexp.MustCompile(`[A-Za-z0-9]{1,40}`)

// LatestSample is a user's newest since a time, or the zero Sample.
func LatestSample(tx store.SamplesTx, user string, since wire.Time) store.Sample {
	// However JSON spells an id, its letters and digits stay as they are.
	hint := ""
	for _, run := range plainRun.FindAllString(user, -1) {
		if len(run) >= len(hint) {
			hint = run
		}
	}
	return tx.Latest(since, hint, func(context string) bool { return isOf(context, user) })
}

// isOf takes either of a context's names for a user.
func isOf(context, user string) bool {
	ids := table.IDsOf([]byte(context))
	return user != "" && (ids.User == user || ids.TargetingKey == user)
}

// withoutUser also takes out the hash of the id as JSON spells it, which stored sketches may have.
func (s sketch) withoutUser(user string) sketch {
	escaped := strings.TrimSuffix(string(wire.Encode(user))[1:], `"`)
	return s.without(analytics.UserHash(user)).without(analytics.UserHash(escaped))
}

func (t UserData) erasedFrom(s store.Sketch) (_ store.Sketch, changed bool) {
	rest := sketch{}.with(s.Hashes).withoutUser(t.user).bytes()
	changed = !bytes.Equal(rest, s.Hashes)
	// Neither database takes nil for no bytes.
	s.Hashes = append([]byte{}, rest...)
	return s, changed
}

// Erase also takes the user out of the tests. It counts the samples that it deletes.
func (t UserData) Erase(tx *store.Tx) int64 {
	var sketches []store.Sketch
	for _, s := range tx.Usage().Sketches(t.flags, 0) {
		if erased, changed := t.erasedFrom(s); changed {
			sketches = append(sketches, erased)
		}
	}
	tx.Usage().PutSketches(sketches)
	for _, key := range tx.Tests().FlagsWithUnits() {
		tx.Tests().DeleteUnit(key, int64(analytics.UnitHash(key, t.user)))
	}
	return tx.Samples().Delete(t.samples)
}
