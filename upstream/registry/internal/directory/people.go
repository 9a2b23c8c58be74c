package directory

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// RememberSignIn stores a person's groups and roles, and logs their name and e-mail if those are new.
func (d *Writer) RememberSignIn(ctx context.Context, visitor access.Visitor) error {
	if d.environments.Unreachable() {
		return nil
	}
	// Whoever is on call must not wait long for this.
	briefly, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	signIn := store.SignIn{Actor: visitor.Actor.Name, At: wire.At(d.now()), Grants: string(visitor.Actor.Grants)}
	signIn.Groups = string(wire.Encode(visitor.Groups))
	err := d.store.Write(briefly, store.Notices, func(tx *store.Tx) error {
		tx.Directory().PutSignIn(signIn)
		return nil
	})
	person := visitor.Person
	if err != nil || d.environments.Directory().Person(person.Actor) == person {
		return err
	}
	return d.write(ctx, store.Changes, store.Default, access.Actor{Name: person.Actor}, func(w *transaction) error {
		w.Directory().PutPerson(person)
		entry := api.Entry{Action: "name-person", Kind: "person", Name: person.Actor, After: wire.JSONOf(&person)}
		w.log(store.Default, entry)
		return nil
	})
}

// Person is someone who has signed in through the identity provider, as they last did.
type Person struct {
	store.Person
	// At is zero for someone who last signed in to an earlier release.
	At     wire.Time
	Groups []string
	Roles  string
}

// People lists them for an owner, the latest first.
func (d *Writer) People(ctx context.Context, actor access.Actor) (people []Person, err error) {
	if err := actor.Check(access.ManageTokens); err != nil {
		return nil, err
	}
	err = d.store.Read(ctx, func(tx *store.Tx) {
		signIns := map[string]store.SignIn{}
		for _, signIn := range tx.Directory().SignIns() {
			signIns[signIn.Actor] = signIn
		}
		for _, stored := range tx.Directory().People() {
			last := signIns[stored.Actor]
			p := Person{Person: stored, At: last.At, Roles: access.InWords(api.Grants(last.Grants))}
			_ = json.Unmarshal([]byte(last.Groups), &p.Groups)
			people = append(people, p)
		}
	})
	slices.SortStableFunc(people, func(a, b Person) int { return cmp.Compare(b.At, a.At) })
	return people, err
}
