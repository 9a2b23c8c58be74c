package adminapi

import (
	"cmp"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// An input is all that a change is read from.
type input struct {
	*fields
	path   map[string]string
	reason string
	// state is only for the older routes, whose meaning depends on the flag.
	state *environment.State
}

// A changeReader gives the name and body of a change. The action is the route's.
type changeReader func(*input) (change.Change, error)

// readWrite gives what a write asks for. It is pure, so the write need not be the request at hand.
func readWrite(
	m match, query params.Values, body []byte, state *environment.State,
) (r environment.Request, dryRun bool, err error) {
	members, err := membersOf(body)
	// A document is passed on as it is, so that its problems have their lines. Only JSON can have parameters in it.
	isInBody := func(p params.Param) bool { return members[p.Name] != nil }
	asItIs := m.route.action == change.Import && !slices.ContainsFunc(m.route.Params, isInBody)
	if asItIs {
		members = wire.Object{}
	} else if err != nil {
		return r, false, err
	}
	in := &input{fields: fieldsOf(members, query), path: m.path, state: state}
	if !strings.HasPrefix(m.route.path, base) {
		in.translateOlderNames()
	}
	dryRun = in.boolean("dryRun")
	in.reason = in.text("reason")
	r.ApprovalRef = in.text("approvalRef")
	r.Change, err = m.route.read(in)
	if asItIs {
		r.Body = body
	}
	r.Action = m.route.action
	r.Reason = in.reason
	return r, dryRun, cmp.Or(in.err, err)
}

// readNoBody is for a change that takes no body.
func readNoBody(in *input) (change.Change, error) {
	return change.Change{Name: in.path["key"]}, in.done()
}

// readWholeBody passes on all of the body that has not been read.
func readWholeBody(in *input) (change.Change, error) {
	return change.Change{Name: in.path["key"], Body: in.rest()}, nil
}

// readBodyOf passes on a body that has only the fields of a T.
func readBodyOf[T any](in *input) (change.Change, error) {
	c := change.Change{Name: in.path["key"], Body: in.rest()}
	return c, in.decode(new(T))
}

func readImport(in *input) (change.Change, error) {
	liftKills := in.boolean("liftKills")
	return change.Change{Body: in.rest(), LiftKills: liftKills}, nil
}

func readMerge(in *input) (change.Change, error) {
	source, theirs := in.text("source"), in.boolean("theirs")
	merge, err := readImport(in)
	merge.Merge = true
	merge.Theirs = theirs
	merge.Source = source
	return merge, err
}

func readCreation(in *input) (change.Change, error) {
	in.respellKey()
	key := in.text("key")
	return change.Change{Name: key, Body: in.rest()}, nil
}

// readUnderSameName lets what was read be sent back, but not under another name.
func readUnderSameName(in *input, field string) (change.Change, error) {
	if name := in.text(field); name != "" && name != in.path["key"] {
		return change.Change{}, refusal.Invalid(field, "cannot be changed")
	}
	return readWholeBody(in)
}

func readUpdate(in *input) (change.Change, error) {
	in.respellKey()
	return readUnderSameName(in, "key")
}

func readPart(in *input) (change.Change, error) { return readUnderSameName(in, "name") }

func readOverride(in *input) (change.Change, error) {
	if in.reason != "" {
		in.members["reason"] = wire.Encode(in.reason)
	}
	return readWholeBody(in)
}

func readOverrideRemoval(in *input) (change.Change, error) {
	target := map[string]string{"level": strings.ToLower(in.path["level"]), "id": in.path["id"]}
	return change.Change{Name: in.path["key"], Body: wire.Encode(target)}, in.done()
}

func readOverridesRemoval(in *input) (change.Change, error) {
	if !in.has("levelIds") {
		return change.Change{}, refusal.Invalid("levelIds", "is missing")
	}
	target := wire.Object{"level": wire.Encode(strings.ToLower(in.text("level"))), "levelIds": in.take("levelIds")}
	return change.Change{Name: in.path["key"], Body: wire.Encode(target)}, in.done()
}
