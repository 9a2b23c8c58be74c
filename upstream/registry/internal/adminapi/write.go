package adminapi

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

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

func serveWrite(c *call) error {
	body, err := c.readText(limitOfWrite(c))
	if err != nil {
		return err
	}
	request, dryRun, err := readWrite(c.match, c.query, body, c.state)
	if err := cmp.Or(approval.CheckAsker(c.actor, request.Change), err); err != nil {
		return err
	}
	if dryRun {
		preview, err := c.env.Preview(c.r.Context(), c.state, request.Change)
		if err != nil {
			return err
		}
		return c.ok(api.DryRun{DryRun: true, Preview: *environment.PreviewFor(preview, c.actor)})
	}
	return applyRequest(c, request)
}

// previewUpdate takes all that a PATCH takes, so that one request can be sent to both.
func previewUpdate(c *call) error {
	f := c.fields()
	if f.has("dryRun") && !f.boolean("dryRun") {
		f.fail(badRequest("dryRun cannot be false, since this route only previews"))
	}
	f.text("reason")
	f.text("approvalRef")
	update, err := readUpdate(&input{fields: f, path: c.path})
	if err := cmp.Or(f.err, err); err != nil {
		return err
	}
	update.Action = change.Update
	preview, err := c.env.Preview(c.r.Context(), c.state, update)
	return c.reply(environment.PreviewFor(preview, c.actor), err)
}
