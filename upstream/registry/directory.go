package registry

import (
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// A directory is what belongs to the whole registry. Each change to it is in the default environment's log.
type directory struct {
	tokens       access.Tokens
	environments []Environment
	// people are in the order of their actors' names.
	people []store.Person
}

// A checkedDirectory was the database's when the default environment's log had this head.
type checkedDirectory struct {
	*directory
	head store.Head
}

func readDirectory(tx *store.Tx) *directory {
	d := &directory{tokens: access.IndexTokens(tx.Tokens()), environments: tx.Environments(), people: tx.People()}
	// PostgreSQL's order follows its locale.
	slices.SortFunc(d.people, func(a, b store.Person) int { return strings.Compare(a.Actor, b.Actor) })
	return d
}

// directoryAt gives the same pointer for as long as nothing in it changes, so that a change of flags in
// the default environment stirs no other. tx must have written nothing yet.
func (r *replica) directoryAt(tx *store.Tx, head store.Head) *directory {
	last := r.directory.Load()
	if last != nil && last.head == head {
		return last.directory
	}
	d := readDirectory(tx)
	if last != nil && d.equals(last.directory) {
		d = last.directory
	}
	if !tx.Failed() {
		r.directory.Store(&checkedDirectory{directory: d, head: head})
	}
	return d
}

func (d *directory) equals(other *directory) bool {
	return slices.Equal(d.tokens.All, other.tokens.All) &&
		slices.Equal(d.environments, other.environments) &&
		slices.Equal(d.people, other.people)
}

func (d *directory) find(name string) (Environment, error) {
	for _, environment := range d.environments {
		if environment.Name == name {
			return environment, nil
		}
	}
	return Environment{}, refusal.NotFound("environment", name)
}

func (d *directory) person(actor string) store.Person {
	byActor := func(p store.Person, actor string) int { return strings.Compare(p.Actor, actor) }
	if i, found := slices.BinarySearchFunc(d.people, actor, byActor); found {
		return d.people[i]
	}
	return store.Person{}
}

// actorOf takes an e-mail for whoever has it.
func (d *directory) actorOf(name string) string {
	if _, isToken := d.tokens.Find(name); isToken || name == "" {
		return name
	}
	for _, p := range d.people {
		if strings.EqualFold(p.Email, name) {
			return p.Actor
		}
	}
	return name
}

func (s *State) setDirectory(d *directory, environment Environment) {
	s.directory = d
	s.tokens = d.tokens.In(environment.Name)
	s.environment = environment
}

// rereadDirectory follows a write to it.
func (t *txn) rereadDirectory() {
	next := *t.state
	d := readDirectory(t.Tx)
	environment, _ := d.find(next.environment.Name)
	next.setDirectory(d, environment)
	t.state = &next
}

// Environment is the one that the State is of.
func (s *State) Environment() Environment { return s.environment }

// Environments lists them all, the oldest first.
func (s *State) Environments() []Environment { return s.directory.environments }

// Person is the name and e-mail of an actor who signs in through an identity provider, and else empty.
func (s *State) Person(actor string) string { return access.Shown(s.directory.person(actor)) }
