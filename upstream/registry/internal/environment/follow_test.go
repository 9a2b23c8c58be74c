package environment

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func TestAReplicaReadsOnlyTheFlagsThatChanged(t *testing.T) {
	withEnvironment(t, "flags: {a: {}, b: {overrides: [{level: user, id: u, value: true}]}}", func(f *fixture) {
		other := f.replica()
		other.start()
		before := other.Known()
		f.must("kill a")
		other.poll()
		after := other.Await(f.t.Context())
		rig.Equal(f.t, "the document", string(after.Snapshot.JSON()), string(f.Known().Snapshot.JSON()))
		rig.Equal(f.t, "b is the same in memory", after.flags["b"] == before.flags["b"], true)
		other.poll()
		rig.Equal(f.t, "a poll with no news changes nothing", other.Await(f.t.Context()) == after, true)
	})
}

func TestALargeChangeIsReadWhole(t *testing.T) {
	withEnvironment(t, "flags: {old: {}}", func(f *fixture) {
		other, writer := f.replica(), f.replica()
		var flags []string
		for n := range flagsAtOnce + mostEntriesOfSmallChange {
			flags = append(flags, fmt.Sprintf("f%d: {overrides: [{level: user, id: u%[1]d, value: true}]}", n))
		}
		f.must("import - flags: {" + strings.Join(flags, ", ") + "}")
		// This one has not polled, so it finds the change only under the lock.
		writer.must("kill f0")
		other.poll()
		rig.Must(f.t, other.Load(f.t.Context()))
		f.must("kill f0")
		for _, replica := range []*fixture{other, writer} {
			rig.Equal(f.t, "the document", string(replica.Known().Snapshot.JSON()), string(f.Known().Snapshot.JSON()))
		}
	})
}

func TestWhileAChangeTakesLongToReadTheStateIsStaleAndTokensAreNot(t *testing.T) {
	withEnvironment(t, "flags: {a: {}}", func(f *fixture) {
		token := api.Token{ID: "t", Name: "bob", Role: "admin"}
		f.write(func(tx *store.Tx) { tx.Directory().PutToken(token) })
		other := f.replica()
		other.start()
		other.loading <- struct{}{}
		f.must("kill a")
		token.RevokedAt = 1
		f.write(func(tx *store.Tx) { tx.Directory().PutToken(token) })
		other.poll()
		rig.Equal(f.t, "the token stands", other.Known().Stands(access.Actor{TokenID: "t"}), false)
		synctest.Wait()
		rig.Equal(f.t, "stale at once", other.Stale(), false)

		changed, began := other.Changed(), time.Now()
		state := other.Await(f.t.Context())
		<-changed
		rig.Equal(f.t, "the wait, killed and stale", []any{time.Since(began), state.flags["a"].KillSwitch, other.Stale()}, []any{awaitFor, false, true})

		<-other.loading
		synctest.Wait()
		rig.Equal(f.t, "killed and stale afterwards", []bool{other.killed("a"), other.Stale()}, []bool{true, false})
	})
}

func TestASlowLoadBringsBackNeitherAnOlderDocumentNorARevokedToken(t *testing.T) {
	withEnvironment(t, "flags: {a: {}}", func(f *fixture) {
		token := api.Token{ID: "t"}
		f.write(func(tx *store.Tx) { tx.Directory().PutToken(token) })
		for _, meanwhile := range []func(){
			func() { token.RevokedAt = 1; f.write(func(tx *store.Tx) { tx.Directory().PutToken(token) }); f.poll() },
			func() { f.must("kill a") },
		} {
			slowly := func(ctx context.Context, work func(*store.Tx)) error {
				defer meanwhile()
				return f.store.Read(ctx, work)
			}
			rig.Must(f.t, f.loadBy(f.t.Context(), slowly, 0, isAnyChange))
		}
		rig.Equal(f.t, "killed, and the token stands", []bool{f.killed("a"), f.Known().Stands(access.Actor{TokenID: "t"})}, []bool{true, false})
	})
}

func TestNothingIsServedOrLostBeforeTheFirstLoadAndAKillDoesNotWaitForIt(t *testing.T) {
	withEnvironment(t, "flags: {a: {}, b: {killSwitch: true}}", func(f *fixture) {
		other := f.unloadedReplica()
		other.start()
		unloaded := other.Await(f.t.Context())
		f.refuses(unloaded.Err(), 503, `"default" is still being loaded`)
		f.refuses(other.Analytics.Ingest(f.t.Context(), []byte(`{"type":"batch","format":1,"id":"x"}`)), 503)
		_, err := other.Preview(f.t.Context(), unloaded, requestOf("import - flags: {}").Change)
		f.refuses(err, 503)

		other.must("kill a")
		rig.Must(f.t, other.Known().Err())
		time.Sleep(time.Second)
		lift := requestOf("lift-kill b")
		lift.Seen = unloaded
		_, err = other.Apply(f.t.Context(), ann, lift)
		rig.Must(f.t, err)
	})
}

func TestAWriteToADeletedEnvironmentIsRefused(t *testing.T) {
	withEnvironment(t, "flags: {a: {}}", func(f *fixture) {
		// It is deleted and created again, and this replica has yet to hear of it.
		f.write(func(tx *store.Tx) {
			tx.Directory().DeleteEnvironment(wire.At(time.Now()))
			tx.Directory().PutEnvironment(api.Environment{Name: store.Default, CreatedAt: 1})
		})
		_, err := f.Apply(f.t.Context(), ann, requestOf("create b {}"))
		f.refuses(err, 404, "has been deleted")
		f.MarkDeleted()
		f.refuses(f.Known().Err(), 404, "has been deleted")
		rig.Equal(f.t, "its last flags", f.Known().Keys(), []string{"a"})
	})
}
