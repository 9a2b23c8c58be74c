package registry

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// State is the registry at one moment, held in memory. Nothing in it may be changed.
type State struct {
	*published
	head   store.Head
	flags  map[string]*Flag
	tokens []store.Token
	// tokenByHash has only the tokens that are not revoked.
	tokenByHash map[string]*store.Token
}

// published is the part of a State that edges get. States of one revision share it, so that a
// revision is serialised once, however many edges fetch it.
type published struct {
	// Document has each flag's overrides sorted by level and id.
	Document *flagset.Document
	Snapshot *edge.Snapshot
	table    func() (*table.Table, error)
}

func publish(doc *flagset.Document) *published {
	return &published{doc, edge.NewSnapshot(doc), sync.OnceValues(func() (*table.Table, error) { return table.Compile(doc, nil) })}
}

// Flag is a flag of the document, with what the registry knows of it.
type Flag struct {
	Key       string    `json:"key"`
	ID        string    `json:"id"`
	Version   int64     `json:"version"`
	CreatedAt wire.Time `json:"createdAt"`
	UpdatedAt wire.Time `json:"updatedAt"`
	// Type is "boolean" or "variant".
	Type string `json:"type"`
	// A document leaves these out when they have their defaults; a client of the API need not know those.
	ShownDefault    *flagset.Choice `json:"default,omitzero"`
	ShownActive     bool            `json:"active"`
	ShownKillSwitch bool            `json:"killSwitch"`
	*flagset.Flag

	row store.Flag
	// stamps are the overrides', in their order.
	stamps []stamp
}

type stamp struct {
	by string
	at wire.Time
}

func newFlag(row store.Flag, spec *flagset.Flag, stamps []stamp) *Flag {
	f := &Flag{row.Key, row.ID, row.Version, row.CreatedAt, row.UpdatedAt, "boolean", &spec.Default, !bool(spec.Inactive), spec.KillSwitch, spec, row, stamps}
	if len(spec.Variants) > 0 {
		if f.Type = "variant"; spec.Default.Variant == "" {
			f.ShownDefault = nil
		}
	}
	return f
}

func emptyState() *State {
	return &State{published: publish(emptyDocument()), flags: map[string]*Flag{}}
}

func emptyDocument() *flagset.Document {
	return &flagset.Document{Version: flagset.FormatVersion, Flags: map[string]*flagset.Flag{}, Segments: map[string]*flagset.Segment{}, Plans: map[string]*flagset.Plan{}}
}

// Flag finds a flag by its key.
func (s *State) Flag(key string) (*Flag, error) {
	if f := s.flags[key]; f != nil {
		return f, nil
	}
	return nil, notFound("flag", key)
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

func (s *State) setTokens(tokens []store.Token) {
	s.tokens, s.tokenByHash = tokens, map[string]*store.Token{}
	for i := range tokens {
		if tokens[i].RevokedAt == 0 {
			s.tokenByHash[tokens[i].Hash] = &tokens[i]
		}
	}
}

// load gives the state of the database, reading only the flags that differ from known's.
func load(tx *store.Tx, known *State) (*State, error) {
	head := tx.Head()
	if head == known.head || tx.Failed() {
		return known, nil
	}
	if !tx.Follows(known.head) {
		known = emptyState()
	}
	next := &State{published: known.published, head: head, flags: known.flags}
	if next.setTokens(tx.Tokens()); head.Revision == known.head.Revision {
		return next, nil
	}
	doc := emptyDocument()
	doc.Revision, next.flags = head.Revision, map[string]*Flag{}
	var errs []error
	for _, row := range tx.Flags() {
		f := known.flags[row.Key]
		if f == nil || f.row != row {
			var err error
			if f, err = loadFlag(row, tx.Overrides(row.Key)); err != nil {
				errs = append(errs, fmt.Errorf("the stored flag %s: %w", row.Key, err))
				continue
			}
		}
		next.flags[row.Key], doc.Flags[row.Key] = f, f.Flag
	}
	for _, part := range tx.Parts() {
		var err error
		if part.Kind == KindSegment {
			doc.Segments[part.Name], err = flagset.ParseSegment([]byte(part.Spec))
		} else {
			doc.Plans[part.Name], err = flagset.ParsePlan([]byte(part.Spec))
		}
		errs = append(errs, err)
	}
	if err := errors.Join(errs...); err != nil {
		// Not wrapped, since these are no problems of the caller's.
		return nil, errors.New("the database holds what cannot be read: " + err.Error())
	}
	next.published = publish(doc)
	return next, nil
}

func loadFlag(row store.Flag, overrides []store.Override) (*Flag, error) {
	slices.SortFunc(overrides, func(a, b store.Override) int { return cmp.Or(cmp.Compare(a.Level, b.Level), cmp.Compare(a.ID, b.ID)) })
	specs, stamps := make([]string, len(overrides)), make([]stamp, len(overrides))
	for i, o := range overrides {
		specs[i], stamps[i] = o.Spec, stamp{o.SetBy, o.SetAt}
	}
	var fields object
	if err := json.Unmarshal([]byte(row.Spec), &fields); err != nil {
		return nil, err
	}
	fields["overrides"] = json.RawMessage("[" + strings.Join(specs, ",") + "]")
	spec, err := flagset.ParseFlag(encode(fields), nil)
	if err != nil {
		return nil, err
	}
	return newFlag(row, spec, stamps), nil
}

type object = map[string]json.RawMessage

// encode is for values that are known to encode.
func encode(value any) []byte {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err)
	}
	return bytes.TrimSpace(text.Bytes())
}
