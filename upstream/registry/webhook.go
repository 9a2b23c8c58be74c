package registry

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A notice is a webhook's body. Slack shows its text, and ignores the rest.
type notice struct {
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

// notify queues a notice in the change's own transaction, so a crash cannot lose it.
func (t *txn) notify(n notice) {
	if n.Reason != "" {
		n.Text += ": " + n.Reason
	}
	n.Text, n.Time = slackText.Replace(n.Text), t.now
	for _, hook := range t.service.hooks {
		t.PutNotice(store.Notice{ID: newID(), Hook: hook.id, Body: string(encode(n)), CreatedAt: t.now, DueAt: t.now})
	}
}

// A webhook's URL is a secret, path and all, so only its host is ever shown.
type webhook struct {
	url, host, id string
	client        *http.Client
}

const (
	webhookTimeout = 10 * time.Second
	noticesLast    = wire.Day
)

func newWebhook(text string) (*webhook, error) {
	u, err := address.Parse(text)
	if err != nil || !address.IsHTTP(u) {
		return nil, errors.New("it must be an http:// or https:// URL")
	}
	client := address.NewPostClient()
	client.Timeout = webhookTimeout
	return &webhook{text, u.Host, hashOf(text), client}, nil
}

func (s *Service) deliver(ctx context.Context, hook *webhook) {
	defer hook.client.CloseIdleConnections()
	s.repeat(ctx, "the webhook at "+hook.host, time.Second, s.Changed, func(ctx context.Context) error {
		for {
			n, err := s.claimNotice(ctx, hook)
			if err != nil || n.ID == "" {
				return err
			}
			failure := hook.post(ctx, n, s.secrets.webhook, s.Now())
			err = s.locked(ctx, store.Changes, func(tx *store.Tx) error {
				if n.DueAt = wire.At(s.Now().Add(time.Second << min(n.Attempts-1, 9))); failure == nil {
					tx.DeleteNotice(n.ID)
				} else {
					tx.PutNotice(n)
				}
				return nil
			})
			if err = errors.Join(failure, err); err != nil {
				return err
			}
		}
	})
}

// claimNotice puts a due notice out of other replicas' reach for as long as a call can take.
func (s *Service) claimNotice(ctx context.Context, hook *webhook) (n store.Notice, err error) {
	if err := s.read(ctx, func(tx *store.Tx) { n = tx.DueNotice(hook.id, wire.At(s.Now())) }); err != nil || n.ID == "" {
		return n, err
	}
	err = s.locked(ctx, store.Changes, func(tx *store.Tx) error {
		if n = tx.DueNotice(hook.id, wire.At(s.Now())); n.ID != "" {
			n.DueAt, n.Attempts = wire.At(s.Now().Add(2*webhookTimeout)), n.Attempts+1
			tx.PutNotice(n)
		}
		return nil
	})
	return n, err
}

func (w *webhook) post(ctx context.Context, n store.Notice, secret string, now time.Time) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url, strings.NewReader(n.Body))
	if err != nil {
		return address.WithoutURL(err)
	}
	timestamp := strconv.FormatInt(now.Unix(), 10)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-Flagedge-Delivery", n.ID)
	request.Header.Set("X-Flagedge-Timestamp", timestamp)
	request.Header.Set("X-Flagedge-Signature", "sha256="+sign(secret, timestamp+"."+n.Body))
	response, err := w.client.Do(request)
	if err != nil {
		return address.WithoutURL(err)
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		return address.StatusError(response)
	}
	return nil
}
