package access

import (
	"slices"
	"strings"
	"sync/atomic"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Directory is what belongs to the whole registry, at one moment. Each change to it is in the default
// environment's log, but no document is needed to read or change it.
type Directory struct {
	Tokens Tokens
	// Environments has the oldest first.
	Environments []api.Environment
	// people are in the order of their actors' names.
	people []store.Person
}

// ReadDirectory reads it whole.
func ReadDirectory(tx store.DirectoryTx) *Directory {
	d := &Directory{Tokens: IndexTokens(tx.Tokens()), Environments: tx.Environments(), people: tx.People()}
	// PostgreSQL's order follows its locale.
	slices.SortFunc(d.people, func(a, b store.Person) int { return strings.Compare(a.Actor, b.Actor) })
	return d
}

// Environment finds one by its name.
func (d *Directory) Environment(name string) (api.Environment, error) {
	for _, environment := range d.Environments {
		if environment.Name == name {
			return environment, nil
		}
	}
	return api.Environment{}, refusal.NotFound("environment", name)
}

// Person is the zero Person for an actor who has never signed in through an identity provider.
func (d *Directory) Person(actor string) store.Person {
	byActor := func(p store.Person, actor string) int { return strings.Compare(p.Actor, actor) }
	if i, found := slices.BinarySearchFunc(d.people, actor, byActor); found {
		return d.people[i]
	}
	return store.Person{}
}

// ActorOf takes an e-mail for whoever has it.
func (d *Directory) ActorOf(name string) string {
	if _, isToken := d.Tokens.Find(name); isToken || name == "" {
		return name
	}
	for _, p := range d.people {
		if strings.EqualFold(p.Email, name) {
			return p.Actor
		}
	}
	return name
}

func (d *Directory) equals(other *Directory) bool {
	return slices.Equal(d.Tokens.All, other.Tokens.All) &&
		slices.Equal(d.Environments, other.Environments) &&
		slices.Equal(d.people, other.people)
}

// DirectoryCache spares reading the directory while the default environment's log stands still.
// The zero value is ready.
type DirectoryCache struct {
	last atomic.Pointer[cachedDirectory]
}

type cachedDirectory struct {
	*Directory
	head store.Head
}

// At takes the default environment's head, as tx has read it. It gives the same pointer for as long as nothing in
// the directory changes, so that a change of flags there stirs no other environment. tx must have written nothing yet.
func (c *DirectoryCache) At(tx *store.Tx, head store.Head) *Directory {
	last := c.last.Load()
	if last != nil && last.head == head {
		return last.Directory
	}
	d := ReadDirectory(tx.Directory())
	if last != nil && d.equals(last.Directory) {
		d = last.Directory
	}
	if !tx.Failed() {
		c.last.Store(&cachedDirectory{Directory: d, head: head})
	}
	return d
}
