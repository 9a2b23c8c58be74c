// Package notify tells webhooks of kills, rollbacks, approval requests and stale flags. A notice is
// queued in the transaction of its change, so a crash cannot lose it, and any replica delivers it.
package notify

import (
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// KeptFor is how long a notice is tried.
const KeptFor = wire.Day

// Notice is a webhook's body. Slack shows its text, and ignores the rest.
type Notice struct {
	Text        string    `json:"text"`
	Markdown    bool      `json:"mrkdwn"`
	Event       string    `json:"event"`
	Flag        string    `json:"flag"`
	Actor       string    `json:"actor,omitzero"`
	Reason      string    `json:"reason,omitzero"`
	ApprovalRef string    `json:"approvalRef,omitzero"`
	Time        wire.Time `json:"time"`
}

// slackText keeps a reason from becoming a link or an <!everyone>.
var slackText = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

// Queue stores a notice for each hook.
func Queue(tx *store.Tx, hooks []*Hook, n Notice, now wire.Time) {
	if n.Reason != "" {
		n.Text += ": " + n.Reason
	}
	n.Text = slackText.Replace(n.Text)
	n.Time = now
	body := string(wire.Encode(n))
	for _, hook := range hooks {
		tx.PutNotice(store.Notice{ID: wire.NewID(), Hook: hook.id, Body: body, CreatedAt: now, DueAt: now})
	}
}
