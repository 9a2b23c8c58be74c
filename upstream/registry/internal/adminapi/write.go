package adminapi

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	approvals "github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func namedChange(c *call, body []byte) change.Change {
	return change.Change{Name: c.r.PathValue("key"), Body: body}
}

// readNoBody is for a change that takes no body.
func readNoBody(c *call, f *fields) (change.Change, error) { return namedChange(c, nil), f.done() }

// readWholeBody passes on all of the body that has not been read.
func readWholeBody(c *call, f *fields) (change.Change, error) {
	return namedChange(c, f.rest()), f.err
}

func readImport(c *call, f *fields) (change.Change, error) {
	liftKills, err := c.option(f, "liftKills")
	return change.Change{Body: f.rest(), LiftKills: liftKills}, cmp.Or(err, f.err)
}

func readMerge(c *call, f *fields) (change.Change, error) {
	source := cmp.Or(f.text("source"), c.r.URL.Query().Get("source"))
	theirs, err := c.option(f, "theirs")
	if err != nil {
		return change.Change{}, err
	}
	merge, err := readImport(c, f)
	merge.Merge = true
	merge.Theirs = theirs
	merge.Source = source
	return merge, err
}

func readCreation(_ *call, f *fields) (change.Change, error) {
	f.respellKey()
	key := f.text("key")
	return change.Change{Name: key, Body: f.rest()}, f.err
}

// readUnderSameName lets what was read be sent back, but not under another name.
func readUnderSameName(c *call, f *fields, field string) (change.Change, error) {
	name := f.text(field)
	if name != "" && name != c.r.PathValue("key") {
		return change.Change{}, refusal.Invalid(field, "cannot be changed")
	}
	return readWholeBody(c, f)
}

func readUpdate(c *call, f *fields) (change.Change, error) {
	f.respellKey()
	return readUnderSameName(c, f, "key")
}

func readPart(c *call, f *fields) (change.Change, error) { return readUnderSameName(c, f, "name") }

func readOverride(c *call, f *fields) (change.Change, error) {
	if f.reason != "" {
		f.members["reason"] = wire.Encode(f.reason)
	}
	return readWholeBody(c, f)
}

func readOverrideRemoval(c *call, f *fields) (change.Change, error) {
	target := map[string]string{"level": strings.ToLower(c.r.PathValue("level")), "id": c.r.PathValue("id")}
	return namedChange(c, wire.Encode(target)), f.done()
}

func readOverridesRemoval(c *call, f *fields) (change.Change, error) {
	if !f.has("levelIds") {
		return change.Change{}, refusal.Invalid("levelIds", "is missing")
	}
	target := wire.Object{"level": wire.Encode(strings.ToLower(f.text("level"))), "levelIds": f.take("levelIds")}
	return namedChange(c, wire.Encode(target)), f.done()
}

// readRequest is what a write route and a body ask for.
func readRequest(c *call, route route, body []byte) (r environment.Request, dryRun bool, err error) {
	// A document is passed on as it is, so that its problems have their lines. Only JSON can have more beside it.
	f, err := c.fieldsOf(body)
	asItIs := route.action == change.Import && (err != nil || !hasAny(body, optionsOf(route)...))
	if asItIs {
		f, err = c.fieldsOf(nil)
	}
	if err != nil {
		return r, false, err
	}
	dryRun, err = c.option(f, "dryRun")
	if err != nil {
		return r, false, err
	}
	// This comes before f.reason and f.approvalRef are read, since a legacy route sets them.
	r.Change, err = route.change(c, f)
	if err != nil {
		return r, false, err
	}
	if asItIs {
		r.Body = body
	}
	r.Action = route.action
	r.Reason = f.reason
	r.ApprovalRef = f.approvalRef
	return r, dryRun, nil
}

// optionsOf lists what a write takes beside its change, in the body or the query.
func optionsOf(route route) []string {
	options := []string{"reason", "approvalRef", "dryRun"}
	if route.action == change.Import {
		options = append(options, "liftKills")
	}
	if route.path == mergePath {
		options = append(options, "theirs", "source")
	}
	return options
}

// option takes the body's word over the query's.
func (c *call) option(f *fields, name string) (bool, error) {
	inQuery, err := c.boolean(name)
	if err != nil {
		return false, err
	}
	if !f.has(name) {
		return inQuery != nil && *inQuery, nil
	}
	var inBody bool
	if err := json.Unmarshal(f.take(name), &inBody); err != nil {
		return false, refusal.Invalid(name, "must be true or false")
	}
	return inBody, nil
}

func hasAny(body []byte, names ...string) bool {
	var members map[string]json.RawMessage
	_ = json.Unmarshal(body, &members)
	return slices.ContainsFunc(names, func(name string) bool { return members[name] != nil })
}

// ifMatch gives -1, which is no version, for a tag that is not ours.
func (c *call) ifMatch() (versions []int64) {
	tags := strings.Join(c.r.Header.Values("If-Match"), ",")
	for tag := range strings.SplitSeq(tags, ",") {
		tag = strings.TrimPrefix(strings.TrimSpace(tag), "W/")
		tag = strings.Trim(tag, `"`)
		if tag == "*" {
			return nil
		}
		if tag == "" {
			continue
		}
		version, err := strconv.ParseInt(tag, 10, 64)
		if err != nil {
			version = -1
		}
		versions = append(versions, version)
	}
	return versions
}

// limitOfWrite is small for someone who may only ask for a promotion.
func limitOfWrite(c *call) int64 {
	if c.actor.May(access.Write) {
		return flagset.MaxBytes
	}
	return 64 << 10
}

func serveWrite(c *call, route route) error {
	body, err := c.read(limitOfWrite(c))
	if err != nil {
		return err
	}
	// A misspelt ?dryRun must not make the change for real.
	if err := c.onlyQuery(optionsOf(route)...); err != nil {
		return err
	}
	request, dryRun, err := readRequest(c, route, body)
	if err := cmp.Or(approvals.CheckAsker(c.actor, request.Change), err); err != nil {
		return err
	}
	if dryRun {
		preview, err := c.env.Preview(c.r.Context(), c.state, request.Change)
		return c.reply(struct {
			DryRun bool `json:"dryRun"`
			*environment.Preview
		}{DryRun: true, Preview: preview.For(c.actor)}, err)
	}
	request.IfVersion = c.ifMatch()
	return applyRequest(c, request)
}

func previewUpdate(c *call) error {
	f, err := c.fields()
	if err != nil {
		return err
	}
	update, err := readUpdate(c, f)
	if err != nil {
		return err
	}
	update.Action = change.Update
	preview, err := c.env.Preview(c.r.Context(), c.state, update)
	return c.reply(preview.For(c.actor), err)
}
