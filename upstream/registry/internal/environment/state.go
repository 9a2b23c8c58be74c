package environment

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/audit"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// State is an environment at one moment, held in memory. Nothing in it may be changed.
type State struct {
	*published
	*ledger
	head   store.Head
	flags  map[string]*Flag
	status status
	// bytes is about the size of the document as JSON, and room is how much may be written before it is measured.
	bytes, room int
	// unreadable are the stored parts that Document has stand-ins for, in order.
	unreadable []Unreadable
	// readings counts how often the rows have been read whole, which can change a State with no write.
	readings int
	// directory is the whole registry's, and environment is this one's entry in it.
	directory   *access.Directory
	environment api.Environment
}

type status int

const (
	ready status = iota
	loading
	deleted
)

// published is the part of a State that edges get. States of one revision share it, so that a revision is written out
// at most once, however many edges fetch it.
type published struct {
	// Document is Frozen's. It has each flag's overrides sorted by level and id.
	Document *flagset.Document
	Frozen   *flagset.Frozen
	// History has the latest differences that have led to it.
	History  flagset.History
	Snapshot *engine.Snapshot
	table    func() (*table.Table, error)
	uses     *change.Uses
}

func publish(frozen *flagset.Frozen, history flagset.History) *published {
	return &published{
		Document: frozen.Document(),
		Frozen:   frozen,
		History:  history,
		Snapshot: engine.NewSnapshot(frozen),
		table:    sync.OnceValues(func() (*table.Table, error) { return table.Compile(frozen.Document(), nil) }),
		uses:     &change.Uses{},
	}
}

func emptyState() *State {
	empty := flagset.Freeze(change.EmptyDocument())
	return &State{
		published: publish(empty, flagset.History{}),
		ledger:    newLedger(stops.Ledger{}),
		flags:     map[string]*Flag{},
	}
}

// in is the same document, with another directory.
func (s *State) in(directory *access.Directory, environment api.Environment) *State {
	next := *s
	next.directory = directory
	next.environment = environment
	return &next
}

// Err says why the State's document must not be served: it has yet to be loaded, or its environment has been
// deleted. Tokens and the list of environments hold all the same.
func (s *State) Err() error {
	name := s.environment.Name
	switch s.status {
	case loading:
		return refusal.Unavailable("the environment %q is still being loaded; try again in a moment", name)
	case deleted:
		return ErrDeleted(name)
	}
	return nil
}

// ErrDeleted is the refusal of a request to an environment that has been deleted.
func ErrDeleted(name string) error {
	return refusal.New(http.StatusNotFound, "there is no environment %q, since it has been deleted", name)
}

// IsLoading reports whether the State's document has yet to be read.
func (s *State) IsLoading() bool { return s.status == loading }

// Environment is the one that the State is of.
func (s *State) Environment() api.Environment { return s.environment }

// Environments lists them all, the oldest first.
func (s *State) Environments() []api.Environment { return s.directory.Environments }

// Person is the name and e-mail of an actor who signs in through an identity provider, and else empty.
func (s *State) Person(actor string) string { return access.Shown(s.directory.Person(actor)) }

// Stands reports whether the actor's token, if it has one, has not been revoked.
func (s *State) Stands(actor access.Actor) bool { return s.directory.Tokens.Stands(actor) }

// Tokens lists every token, revoked ones too.
func (s *State) Tokens() []api.Token { return s.directory.Tokens.All }

// TokensFor lists those that the actor may manage.
func (s *State) TokensFor(actor access.Actor) []api.Token {
	isOthers := func(t api.Token) bool { return actor.CheckTokensOf(t.Environment) != nil }
	return slices.DeleteFunc(slices.Clone(s.Tokens()), isOthers)
}

// Flag finds a flag by its key.
func (s *State) Flag(key string) (*Flag, error) {
	if f := s.flags[key]; f != nil {
		return f, nil
	}
	return nil, change.NotFound(api.KindFlag, key, s.flags)
}

// KeyOf takes a flag's key or its id.
func (s *State) KeyOf(keyOrID string) string {
	if s.flags[keyOrID] == nil {
		for key, f := range s.flags {
			if f.ID == keyOrID {
				return key
			}
		}
	}
	return keyOrID
}

// Keys lists the flags' keys in order.
func (s *State) Keys() []string { return slices.Sorted(maps.Keys(s.flags)) }

// versionOf is 0 for a flag that does not exist.
func (s *State) versionOf(key string) int64 {
	if f := s.flags[key]; f != nil {
		return f.Version
	}
	return 0
}

// setting lacks only what needs a transaction: the History, and Overtook.
func (s *State) setting(now time.Time, sources change.Elsewhere) change.Setting {
	return change.Setting{
		Document:    s.Document,
		Now:         now,
		VersionOf:   s.versionOf,
		WithAdmins:  s.directory.Tokens.In(s.environment.Name).WithAdmins,
		Environment: s.environment.Name,
		Protected:   s.environment.Protected,
		Elsewhere:   sources,
	}
}

// propose works a change out, with the flags' history from tx.
func (s *State) propose(tx *store.Tx, c change.Change, in change.Setting) (*change.Proposal, error) {
	if err := s.Err(); err != nil {
		return nil, err
	}
	in.History = audit.History(tx.Audit(), tx.Document())
	in.Document = s.Document
	in.Uses = s.uses
	if replacesAll(c) {
		in.Document = s.withStandInsMarked()
	}
	p, err := change.Propose(c, in)
	switch {
	case err != nil:
		return nil, err
	case replacesAll(c):
		s.warnOfNewerDeletions(p)
		s.warnOfRepairs(p)
	default:
		p.Obstacle = cmp.Or(s.checkClearOfUnreadable(c, p), p.Obstacle)
	}
	return p, nil
}

func replacesAll(c change.Change) bool { return c.Action == change.Import && !c.Merge }

// Explain explains the flags, or all of them if none is named, for a JSON context.
func (s *State) Explain(context []byte, now time.Time, keys ...string) ([]table.Explanation, error) {
	var c table.Context
	if err := c.AddJSON(context); err != nil {
		return nil, refusal.Invalid("context", "%v", err)
	}
	compiled, err := s.table()
	if err != nil {
		return nil, err
	}
	if len(keys) == 0 {
		keys = compiled.Keys()
	}
	var e table.Evaluator
	e.Bind(compiled, &c, now)
	explanations := make([]table.Explanation, len(keys))
	for i, key := range keys {
		number, found := compiled.Find(key, false)
		if !found {
			return nil, change.NotFound(api.KindFlag, key, s.flags)
		}
		explanations[i] = e.Explain(number)
	}
	return explanations, nil
}
