package registry

import (
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Action is a kind of change, as the audit log names it.
type Action string

// The actions, and what a Change's Body holds for each.
const (
	Create         Action = "create" // the flag
	Update         Action = "update" // a JSON merge patch
	Delete         Action = "delete"
	SetOverride    Action = "set-override"    // the override
	RemoveOverride Action = "remove-override" // {level, id}
	Kill           Action = "kill"
	LiftKill       Action = "lift-kill"
	Rollback       Action = "rollback"
	Revert         Action = "revert"      // {version}
	PutSegment     Action = "put-segment" // the segment
	DeleteSegment  Action = "delete-segment"
	PutPlan        Action = "put-plan" // the plan
	DeletePlan     Action = "delete-plan"
	Import         Action = "import" // the document, JSON or YAML
	// AutoRollback is the registry's own.
	AutoRollback Action = "auto-rollback"
)

// Change is a change to the document that has yet to be made.
type Change struct {
	Action Action `json:"action"`
	// Name is the flag, segment or plan. An import has none.
	Name string `json:"name"`
	Body []byte `json:"-"`
}

// The kinds of thing that a change touches.
const (
	KindFlag    = store.KindFlag
	KindSegment = "segment"
	KindPlan    = "plan"
)

// Kind is what Name names, or empty for an import.
func (c Change) Kind() string {
	switch c.Action {
	case PutSegment, DeleteSegment:
		return KindSegment
	case PutPlan, DeletePlan:
		return KindPlan
	case Import:
		return ""
	}
	return KindFlag
}

// edit gives the valid document that the change would make. It shares with the present one all that stays the same.
func (c Change) edit(tx *store.Tx, state *State) (*flagset.Document, error) {
	if c.Action == Import {
		return importDocument(c.Body)
	}
	doc := *state.Document
	var err error
	switch c.Kind() {
	case KindSegment:
		doc.Segments, err = editPart(c, doc.Segments, flagset.ParseSegment)
		if users := UsersOfSegment(&doc, c.Name); c.Action == DeleteSegment && err == nil && len(users) > 0 {
			err = Refusal(http.StatusConflict, "the segment %q is used by %s", c.Name, strings.Join(users, ", "))
		}
	case KindPlan:
		doc.Plans, err = editPart(c, doc.Plans, flagset.ParsePlan)
	default:
		err = c.editFlags(tx, &doc)
	}
	if err != nil {
		return nil, err
	}
	if problems, invalid := errors.AsType[flagset.Problems](doc.Validate()); invalid {
		return nil, problems.Within(c.Kind()+"s", c.Name)
	}
	if f := doc.Flags[c.Name]; c.Kind() == KindFlag && f != nil {
		sortOverrides(f)
	}
	return &doc, nil
}

func importDocument(text []byte) (*flagset.Document, error) {
	parsed, err := flagset.Parse("", text)
	if err != nil {
		return nil, err
	}
	doc := emptyDocument()
	doc.Flags = parsed.Flags
	maps.Copy(doc.Segments, parsed.Segments)
	maps.Copy(doc.Plans, parsed.Plans)
	for _, f := range doc.Flags {
		sortOverrides(f)
	}
	return doc, nil
}

func compareOverrides(a, b flagset.Override) int {
	if a.Level != b.Level {
		return strings.Compare(string(a.Level), string(b.Level))
	}
	return strings.Compare(a.ID, b.ID)
}

// sortOverrides writes only to a list that is out of order, so never to one that a State shares.
func sortOverrides(f *flagset.Flag) {
	if !slices.IsSortedFunc(f.Overrides, compareOverrides) {
		slices.SortFunc(f.Overrides, compareOverrides)
	}
}

func editPart[T any](c Change, parts map[string]*T, parse func([]byte) (*T, error)) (_ map[string]*T, err error) {
	parts = maps.Clone(parts)
	if c.Action == PutSegment || c.Action == PutPlan {
		parts[c.Name], err = parse(c.Body)
		return parts, err
	}
	if parts[c.Name] == nil {
		return nil, notFound(c.Kind(), c.Name)
	}
	delete(parts, c.Name)
	return parts, nil
}

func (c Change) editFlags(tx *store.Tx, doc *flagset.Document) (err error) {
	present := doc.Flags[c.Name]
	switch {
	case c.Action == Create && !flagset.ValidKey(c.Name):
		return Invalid("key", "a key is 1 to 100 of A-Z a-z 0-9 _ . - : and starts with a letter or digit")
	case c.Action == Create && present != nil:
		return Refusal(http.StatusConflict, "key: there is already a flag %q", c.Name)
	case c.Action == Create:
		present = &flagset.Flag{}
	case present == nil:
		return notFound("flag", c.Name)
	}
	doc.Flags = maps.Clone(doc.Flags)
	f := new(*present)
	switch c.Action {
	case Create, Update:
		f, err = patched(f, c.Body, doc)
	case Delete:
		return deleteFlag(doc, c.Name)
	case SetOverride:
		err = setOverride(f, c.Body)
	case RemoveOverride:
		err = removeOverride(f, c.Body)
	case Kill, AutoRollback, LiftKill:
		f.KillSwitch = c.Action != LiftKill
	case Rollback:
		rollBack(f)
	case Revert:
		f, err = reverted(tx, c.Name, f, c.Body)
	default:
		err = Invalid("action", "unknown action %q", c.Action)
	}
	doc.Flags[c.Name] = f
	return err
}

// deleteFlag takes the flag out of the plans too.
func deleteFlag(doc *flagset.Document, key string) error {
	if dependents := Dependents(doc)[key]; len(dependents) > 0 {
		return Refusal(http.StatusConflict, "%s is required by %s", key, strings.Join(dependents, ", "))
	}
	delete(doc.Flags, key)
	doc.Plans = maps.Clone(doc.Plans)
	for name, plan := range doc.Plans {
		if slices.Contains(plan.Features, key) {
			without := *plan
			without.Features = slices.DeleteFunc(slices.Clone(plan.Features), func(feature string) bool { return feature == key })
			doc.Plans[name] = &without
		}
	}
	return nil
}

func setOverride(f *flagset.Flag, body []byte) error {
	alone, err := flagset.ParseFlag(encode(object{"variants": encode(f.Variants), "overrides": encode([]json.RawMessage{body})}), nil)
	if err == nil {
		err = (&flagset.Document{Flags: map[string]*flagset.Flag{"f": alone}}).Validate()
	}
	if problems, invalid := errors.AsType[flagset.Problems](err); invalid {
		for i := range problems {
			_, problems[i].Field, _ = strings.Cut(problems[i].Field, "overrides[0].")
			if problems[i].Field == "id" {
				problems[i].Field = "levelId"
			}
		}
		return problems
	}
	o := alone.Overrides[0]
	i, found := slices.BinarySearchFunc(f.Overrides, o, compareOverrides)
	if f.Overrides = slices.Clone(f.Overrides); found {
		f.Overrides[i] = o
	} else {
		f.Overrides = slices.Insert(f.Overrides, i, o)
	}
	return nil
}

func removeOverride(f *flagset.Flag, body []byte) error {
	var target struct {
		Level flagset.Level
		ID    string
	}
	if err := json.Unmarshal(body, &target); err != nil {
		return err
	}
	i, found := slices.BinarySearchFunc(f.Overrides, flagset.Override{Level: target.Level, ID: target.ID}, compareOverrides)
	if !found {
		return notFound(string(target.Level)+" override for", target.ID)
	}
	f.Overrides = slices.Concat(f.Overrides[:i], f.Overrides[i+1:])
	return nil
}

// rollBack shuts every general way in. It keeps the rollout's id, seed and hash, since changing a
// bucket could carry someone out of a rule that turns the flag off.
func rollBack(f *flagset.Flag) {
	var rollout flagset.Rollout
	if f.Rollout != nil {
		rollout = *f.Rollout
	}
	rollout.Percentage, rollout.Schedule, rollout.IncludeTenants = 0, nil, nil
	f.Rollout, f.Rules = &rollout, slices.Clone(f.Rules)
	for i := range f.Rules {
		if f.Rules[i].Value.Enables() {
			f.Rules[i].Percentage = new(flagset.Percentage)
		}
	}
}
