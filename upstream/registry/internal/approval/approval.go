// Package approval is the life of a request to allow one exact change: asked for, signed, and then
// used, rejected or outdated. Only its signatures are stored; its Status is judged at each reading.
package approval

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Prefix starts every ref that the registry makes.
const Prefix = "apr_"

// Lasts is how long a request stays open.
const Lasts = 7 * wire.Day

// Repeats reports whether one person has asked for the same change twice, in the same words.
func Repeats(a, other *api.Approval) bool {
	return a.RequestedBy == other.RequestedBy && a.Fingerprint == other.Fingerprint &&
		a.Reason == other.Reason && a.Evidence == other.Evidence
}

func whyClosed(a *api.Approval) string {
	if len(a.OutdatedBy) == 0 {
		return fmt.Sprintf("approval %s is %s", a.Ref, a.Status)
	}
	const shown = 10
	causes := strings.Join(a.OutdatedBy[:min(len(a.OutdatedBy), shown)], ", ")
	return fmt.Sprintf("approval %s is outdated by a change to %s; ask again", a.Ref, causes)
}

// CheckAsker takes an actor in the change's environment. Besides those who may write there, someone who may write in
// the source of a promotion may ask for it.
func CheckAsker(actor access.Actor, c change.Change) error {
	var promotion api.Promotion
	isPromotion := c.Action == change.Promote && json.Unmarshal(c.Body, &promotion) == nil
	if isPromotion && actor.May(access.Read) && actor.In(promotion.From).May(access.Write) {
		return nil
	}
	return actor.Check(access.Write)
}

// IsOwn reports whether the actor asked for it, and so may withdraw it.
func IsOwn(a *api.Approval, actor access.Actor) bool {
	return strings.EqualFold(actor.Name, a.RequestedBy)
}

// MayApprove says why the actor cannot approve the request, if it cannot.
func MayApprove(a *api.Approval, actor access.Actor) error {
	isActor := func(s api.Signature) bool { return strings.EqualFold(s.Name, actor.Name) }
	switch {
	case !actor.May(access.Decide):
		return actor.Check(access.Decide)
	case !a.Open():
		return refusal.Conflict("%s", whyClosed(a))
	case IsOwn(a, actor):
		return refusal.Forbidden("whoever asks for a change cannot approve it")
	case slices.ContainsFunc(a.Signatures, isActor):
		return refusal.Conflict("%s has already approved it", actor.Shown())
	}
	return nil
}

// Summary is the part of a request that is stored apart from its body and deltas, and logged.
func Summary(a *api.Approval) string {
	stored := *a
	stored.Status = ""
	stored.OutdatedBy = nil
	stored.Lacks = ""
	stored.Deltas = nil
	return string(wire.Encode(stored))
}

// Row is a new request as it is stored.
func Row(a *api.Approval) store.Approval {
	return store.Approval{
		Ref:       a.Ref,
		CreatedAt: a.CreatedAt,
		Summary:   Summary(a),
		Body:      string(a.Body),
		Deltas:    string(wire.Encode(a.Deltas)),
	}
}
