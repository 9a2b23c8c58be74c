package store

import (
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Notice is a webhook call that has yet to succeed.
type Notice struct {
	ID string
	// Hook is a hash of the URL, which is itself a secret.
	Hook             string
	Body             string
	CreatedAt, DueAt wire.Time
	Attempts         int64
}

func (n *Notice) fields() []any {
	return []any{&n.ID, &n.Hook, &n.Body, &n.CreatedAt, &n.DueAt, &n.Attempts}
}

const noticeColumns = "id, hook, body, created_at, due_at, attempts"

// PutNotice adds a notice, or sets when it is next due.
func (q NoticesTx) PutNotice(n Notice) {
	const query = "INSERT INTO notices (" + noticeColumns + `) VALUES (?)
		ON CONFLICT (id) DO UPDATE SET due_at = excluded.due_at, attempts = excluded.attempts`
	execEach(q.tx, query, []Notice{n}, (*Notice).fields)
}

// ReviseNotice gives a notice another body and time, unless it has been tried, since every try must send the same.
func (q NoticesTx) ReviseNotice(id, body string, due wire.Time) {
	q.tx.exec("UPDATE notices SET body = ?, due_at = ? WHERE id = ? AND attempts = 0", body, due, id)
}

// DueNotice is a hook's oldest notice that is due; but one of the urgent events
// comes before all that do not. It has no ID if there is none.
func (q NoticesTx) DueNotice(hook string, now wire.Time, urgentEvents []string) Notice {
	query := "SELECT " + noticeColumns + " FROM notices WHERE hook = ? AND due_at <= ? ORDER BY (FALSE"
	args := []any{hook, now}
	for _, event := range urgentEvents {
		query += " OR body LIKE ?"
		// Users' text cannot match, since its quotes are escaped.
		args = append(args, `%"event":"`+event+`"%`)
	}
	return first(rows(q.tx, (*Notice).fields, query+") DESC, created_at LIMIT 1", args...))
}

// A hook's pause is kept as a notice that no hook gets, whose id is the hook's.
const pauses = "paused"

// PauseHook has every replica leave a hook alone until a time.
func (q NoticesTx) PauseHook(hook string, until wire.Time) {
	q.PutNotice(Notice{ID: hook, Hook: pauses, DueAt: until})
}

// PausedUntil is zero for a hook that has never been paused.
func (q NoticesTx) PausedUntil(hook string) wire.Time {
	return first(column[wire.Time](q.tx, "SELECT due_at FROM notices WHERE id = ? AND hook = ?", hook, pauses))
}

// DeleteNotice ends a notice.
func (q NoticesTx) DeleteNotice(id string) { q.tx.exec("DELETE FROM notices WHERE id = ?", id) }

// ForgetNotices gives up on the notices from before a time, and counts them.
func (q NoticesTx) ForgetNotices(before wire.Time) int64 {
	return q.tx.exec("DELETE FROM notices WHERE created_at < ? AND hook <> ?", before, pauses)
}

// StaleFlags has the flags that have been announced as stale.
func (q NoticesTx) StaleFlags() map[string]bool {
	return sets.Of(column[string](q.tx, "SELECT flag FROM stale_flags WHERE environment = @env"))
}

// SetStale adds a flag to StaleFlags, or takes it out.
func (q NoticesTx) SetStale(key string, stale bool) {
	if stale {
		q.tx.exec("INSERT INTO stale_flags (environment, flag) VALUES (@env, ?)", key)
	} else {
		q.tx.exec("DELETE FROM stale_flags WHERE environment = @env AND flag = ?", key)
	}
}

// HeldAt is when a webhook last said that a flag's automatic rollback was held back.
func (q NoticesTx) HeldAt(key string) wire.Time {
	return first(column[wire.Time](q.tx, "SELECT held_at FROM flags WHERE environment = @env AND flag = ?", key))
}

// SetHeldAt sets that.
func (q NoticesTx) SetHeldAt(key string, at wire.Time) {
	q.tx.exec("UPDATE flags SET held_at = ? WHERE environment = @env AND flag = ?", at, key)
}
