package notify

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// RollbackHeld is the event of a flag that is failing, and that a kill would make worse.
const RollbackHeld = "auto-rollback-held"

var (
	stopEvents = []string{"kill", "rollback", "auto-rollback", RollbackHeld, api.ReleaseStops}
	editEvents = []string{
		"create", "update", "delete", "restore", "set-override", "remove-override", "lift-kill", "revert", "promote",
		"put-segment", "patch-segment", "delete-segment", "put-plan", "delete-plan", "import", "restart-test",
	}
	approvalEvents = []string{"approval-requested", "approval-given", "approval-rejected"}
	allEvents      = slices.Concat(stopEvents, editEvents, approvalEvents, []string{"stale"})
)

// eventGroups are the words that stand for several events.
var eventGroups = map[string][]string{
	"default":   slices.Concat(stopEvents, []string{"approval-requested", "stale"}),
	"stops":     stopEvents,
	"changes":   slices.Concat(stopEvents, editEvents),
	"approvals": approvalEvents,
	"all":       allEvents,
}

// A filter is what a hook is told of. With no environments, it takes all.
type filter struct{ events, environments []string }

// parseFilter reads a URL's fragment, such as "events=changes&environments=production", which is never sent.
func parseFilter(fragment string) (f filter, err error) {
	options := url.Values{}
	// Any other fragment is ignored, as it always was.
	if strings.HasPrefix(fragment, "event") || strings.HasPrefix(fragment, "env") {
		options, err = url.ParseQuery(fragment)
	}
	f.environments = wordsOf(options["environments"])
	events := wordsOf(options["events"])
	delete(options, "environments")
	delete(options, "events")
	if err != nil || len(options) > 0 {
		return f, errors.New("after its # it takes only events=KIND,KIND and environments=NAME,NAME, joined by &")
	}
	for _, name := range f.environments {
		if !store.IsEnvironmentName(name) {
			return f, fmt.Errorf("%.60q cannot be the name of an environment", name)
		}
	}
	if events == nil {
		events = []string{"default"}
	}
	for _, word := range events {
		if eventGroups[word] == nil && !slices.Contains(allEvents, word) {
			known := slices.Concat(slices.Sorted(maps.Keys(eventGroups)), allEvents)
			return f, fmt.Errorf("there is no event %.60q; choose from %s", word, strings.Join(known, ", "))
		}
		f.events = append(append(f.events, word), eventGroups[word]...)
	}
	return f, nil
}

func wordsOf(lists []string) (words []string) {
	for _, list := range lists {
		words = append(words, strings.Split(list, ",")...)
	}
	return words
}

// Hooks gives the webhooks that are set at the moment. It may be nil if there are never any.
type Hooks func() []*Hook

// Wanting lists the hooks that are told of an event in an environment.
func Wanting(hooks Hooks, event, environment string) []*Hook {
	if hooks == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(hooks()), func(h *Hook) bool {
		isElsewhere := h.filter.environments != nil && !slices.Contains(h.filter.environments, environment)
		return isElsewhere || !slices.Contains(h.filter.events, event)
	})
}
