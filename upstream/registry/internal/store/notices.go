package store

import "github.com/flagedge/flagedge/upstream/registry/internal/wire"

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
func (tx *Tx) PutNotice(n Notice) {
	const query = "INSERT INTO notices (" + noticeColumns + `) VALUES (?)
		ON CONFLICT (id) DO UPDATE SET due_at = excluded.due_at, attempts = excluded.attempts`
	execEach(tx, query, []Notice{n}, (*Notice).fields)
}

// DueNotice is a hook's oldest notice that is due. It has no ID if there is none.
func (tx *Tx) DueNotice(hook string, now wire.Time) Notice {
	const query = "SELECT " + noticeColumns + " FROM notices WHERE hook = ? AND due_at <= ? ORDER BY created_at LIMIT 1"
	return first(rows(tx, (*Notice).fields, query, hook, now))
}

// DeleteNotice ends a notice.
func (tx *Tx) DeleteNotice(id string) { tx.exec("DELETE FROM notices WHERE id = ?", id) }

// ForgetNotices gives up on the notices from before a time, and counts them.
func (tx *Tx) ForgetNotices(before wire.Time) int64 {
	return tx.exec("DELETE FROM notices WHERE created_at < ?", before)
}

// StaleFlags lists the flags that have been announced as stale.
func (tx *Tx) StaleFlags() []string { return column[string](tx, "SELECT flag FROM stale_flags") }

// SetStale adds a flag to StaleFlags, or takes it out.
func (tx *Tx) SetStale(key string, stale bool) {
	if stale {
		tx.exec("INSERT INTO stale_flags (flag) VALUES (?)", key)
	} else {
		tx.exec("DELETE FROM stale_flags WHERE flag = ?", key)
	}
}
