// Package notify tells webhooks of stops, other changes, approvals and stale flags, as each has chosen. A notice is
// queued in the transaction of its change, so a crash cannot lose it, and any replica delivers it.
package notify

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// KeptFor is how long a notice is tried.
const KeptFor = wire.Day

// Notice is a webhook's body. Slack shows its text, and ignores the rest.
type Notice struct {
	Text     string `json:"text"`
	Markdown bool   `json:"mrkdwn"`
	Event    string `json:"event"`
	Flag     string `json:"flag"`
	// Environment is left out while the registry has only one.
	Environment string `json:"environment,omitzero"`
	// Flags are those of a digest. Flag is then set only if there is just one.
	Flags       []string  `json:"flags,omitempty"`
	Actor       string    `json:"actor,omitzero"`
	Reason      string    `json:"reason,omitzero"`
	ApprovalRef string    `json:"approvalRef,omitzero"`
	Time        wire.Time `json:"time"`
	// Lost is who had a flag until it was stopped.
	Lost *api.Audience `json:"lost,omitzero"`
	// Changes are the first of a write's, and MoreChanges counts the rest.
	Changes     []Change `json:"changes,omitempty"`
	MoreChanges int      `json:"moreChanges,omitzero"`
	// Details end the Text, after the Reason.
	Details string `json:"-"`
}

// StaleDigest is one notice for all the flags that have become stale, given each one's reasons.
func StaleDigest(reasons map[string]string) Notice {
	keys := slices.Sorted(maps.Keys(reasons))
	n := Notice{Event: "stale", Flags: keys}
	if len(keys) == 1 {
		n.Flag = keys[0]
		n.Reason = reasons[n.Flag]
		n.Text = n.Flag + " is stale"
		return n
	}
	// Slack cuts a long text off.
	const named = 30
	n.Text = fmt.Sprintf("%d flags are stale:", len(keys))
	for _, key := range keys[:min(len(keys), named)] {
		n.Text += "\n" + key + ": " + reasons[key]
	}
	if len(keys) > named {
		n.Text += fmt.Sprintf("\nand %d more; flagedge flags list --stale has them all", len(keys)-named)
	}
	return n
}

// slackText keeps a reason from becoming a link or an <!everyone>.
var slackText = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

func (n Notice) body() string {
	if n.Reason != "" {
		n.Text += ": " + n.Reason
	}
	if n.Environment != "" {
		n.Text = "[" + n.Environment + "] " + n.Text
	}
	n.Text = slackText.Replace(n.Text + n.Details)
	return string(wire.Encode(n))
}

// Queue stores a notice for each hook.
func Queue(tx store.NoticesTx, hooks []*Hook, n Notice, now wire.Time) {
	n.Time = now
	put(tx, hooks, n, now)
}

func put(tx store.NoticesTx, hooks []*Hook, n Notice, due wire.Time) (ids []string) {
	body := n.body()
	for _, hook := range hooks {
		id := wire.NewID()
		tx.PutNotice(store.Notice{ID: id, Hook: hook.id, Body: body, CreatedAt: n.Time, DueAt: due})
		ids = append(ids, id)
	}
	return ids
}

// Held is a stop's notice that is stored, and waits to be told who lost the flag.
type Held struct {
	notice Notice
	ids    []string
}

// heldFor is how long it waits. If the replica has crashed meanwhile, another then sends the notice as it is.
const heldFor = 3 * time.Second

// Hold is Queue for a stop.
func Hold(tx store.NoticesTx, hooks []*Hook, n Notice, now wire.Time) Held {
	n.Time = now
	return Held{notice: n, ids: put(tx, hooks, n, wire.At(now.Time().Add(heldFor)))}
}

// Release completes the notice, and lets it go at once.
func (h Held) Release(tx store.NoticesTx, lost api.Audience) {
	n := h.notice
	n.Lost = &lost
	if who := change.DescribeAudience(lost, "lost"); who != "" {
		n.Details = "\n" + who
	}
	body := n.body()
	for _, id := range h.ids {
		tx.ReviseNotice(id, body, n.Time)
	}
}
