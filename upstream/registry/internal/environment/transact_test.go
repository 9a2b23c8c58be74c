package environment

import (
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

func TestATokenThatIsRevokedBeforeItsWriteWritesNothing(t *testing.T) {
	withEnvironment(t, "flags: {a: {}}", func(f *fixture) {
		bob := access.Actor{Name: "bob", Role: access.RoleAdmin, TokenID: "t"}
		f.write(func(tx *store.Tx) { tx.Directory().PutToken(api.Token{ID: "t"}) })
		asked, err := f.RequestApproval(f.t.Context(), ann, requestOf("delete a"), "")
		rig.Must(f.t, err)
		// This replica has not polled, so it takes the token for good.
		f.write(func(tx *store.Tx) { tx.Directory().PutToken(api.Token{ID: "t", RevokedAt: 1}) })
		before, _ := f.Audit().Verify(f.t.Context())

		_, applying := f.Apply(f.t.Context(), bob, requestOf("kill a"))
		_, asking := f.RequestApproval(f.t.Context(), bob, requestOf("kill a"), "")
		_, approving := f.Decide(f.t.Context(), bob, asked.Ref, true, "")
		_, erasing := f.Analytics.EraseSamples(f.t.Context(), bob, "u", "")
		for _, err := range []error{applying, asking, approving, erasing} {
			f.refuses(err, 401, "revoked")
		}
		after, _ := f.Audit().Verify(f.t.Context())
		rig.Equal(f.t, "the log, and killed", []any{after, f.killed("a")}, []any{before, false})
	})
}

func TestNoWriteLiftsAKillThatOvertookIt(t *testing.T) {
	withEnvironment(t, "flags: {a: {default: true}}", func(f *fixture) {
		seen := f.Known()
		f.replica().must("kill a")
		lift := requestOf(`update a {"killSwitch":false}`)
		lift.Seen = seen
		_, err := f.Apply(f.t.Context(), ann, lift)
		f.refuses(err, 409, "was killed while this change waited")

		file := requestOf("import - flags: {a: {default: true}}")
		file.Seen, file.LiftKills = seen, true
		applied, err := f.Apply(f.t.Context(), ann, file)
		rig.Must(f.t, err)
		rig.Equal(f.t, "kills kept", applied.KillsKept, []string{"a"})
	})
}

func TestAWriteBuildsOnOneThatThisReplicaHasNotSeen(t *testing.T) {
	withEnvironment(t, "flags: {a: {}}", func(f *fixture) {
		f.replica().must(`update a {"owner":"web"}`)
		f.must(`update a {"name":"A"}`)
		flag, _ := f.Known().Flag("a")
		rig.Equal(f.t, "the flag", []any{flag.Owner, flag.Name, flag.Version}, []any{"web", "A", int64(3)})
	})
}
