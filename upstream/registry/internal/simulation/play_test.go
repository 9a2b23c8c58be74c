package simulation

import (
	"fmt"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

// A run is one history being played.
type run struct {
	*world
	models map[string]*model
	// number counts the steps so far.
	number int
	sent   []sentWrite
	// happened counts what the registry did, so that a test can tell that histories reach it all.
	happened map[string]int
	// onDocument is given each document that a write makes.
	onDocument func(text string)
}

// A sentWrite is on its way to a replica.
type sentWrite struct {
	step
	number  int
	to      *environment.Environment
	request environment.Request
	// read is what a write with If-Match was based on.
	read string
}

// play gives the first violation, or nil.
func (r *run) play(history []step) (found *violation) {
	defer r.close()
	defer catchViolation(&found)
	r.models = map[string]*model{}
	for _, name := range environments {
		r.models[name] = newModel(r.replica(0).fetch(name))
	}
	for _, s := range history {
		r.number++
		r.now = r.now.Add(time.Second)
		r.replica(1)
		r.take(s)
		r.checkNothingElseChanged(r.replica(s.replica))
		r.moveEdges(s)
	}
	for number := range r.replicas {
		r.checkNothingElseChanged(r.replica(number))
	}
	return nil
}

func (r *run) checkNothingElseChanged(at *replica) {
	at.poll()
	for _, name := range environments {
		text, _ := at.fetch(name)
		require(text == r.models[name].text, "rule 4: a document is not the one that was acknowledged",
			"%s serves %s\nand should serve %s", name, text, r.models[name].text)
	}
}

func (r *run) take(s step) {
	at, m := r.replica(s.replica), r.models[s.environment]
	switch s.verb {
	case write:
		r.write(s, at.in(s.environment), environment.Request{Change: s.change}, r.number)
	case send, sendIf:
		r.send(s)
	case deliver:
		r.deliver()
	case ask:
		r.ask(s)
	case approve, reject:
		if len(m.requests) > 0 {
			_, err := at.in(s.environment).Decide(ctx, approvers[0], m.requests[0].Ref, s.verb == approve, "")
			at.isRefused(err)
		}
	case apply:
		r.apply(s)
	case fail:
		r.fail(s)
	case reimport:
		r.reimport(s)
	case recreate:
		r.recreate(s)
	case protect:
		edit := api.EnvironmentEdit{Name: s.environment, Protected: new(!m.protected)}
		_, err := at.Directory.UpdateEnvironment(ctx, author, edit)
		must(err)
		m.protected = !m.protected
	case restart:
		r.stop(s.replica)
		r.sent = slices.DeleteFunc(r.sent, func(w sentWrite) bool { return w.replica == s.replica })
	case wait:
		earlier := r.now
		r.now = r.now.Add(2 * time.Hour)
		for _, m := range r.models {
			m.checkTimePassing(earlier, r.now)
		}
	}
}

// write asks for an approval if the change needs one. sent is the number of the step that began it.
func (r *run) write(s step, to *environment.Environment, request environment.Request, sent int) (accepted bool) {
	at, m := r.replica(s.replica), r.models[s.environment]
	var preview *api.Preview
	isCurrent := sent == r.number && string(to.Known().Snapshot.JSON()) == m.text
	if len(m.stops) > 0 && isCurrent && request.Action != change.Promote {
		var err error
		preview, err = to.Preview(ctx, to.Known(), request.Change)
		at.isRefused(err)
	}
	applied, err := to.Apply(ctx, author, request)
	if at.isRefused(err) {
		at.poll()
		mayBeRefused := !isStop(request.Change) || m.flag(request.Name) == nil || to.Deleted() || request.IfVersion != nil
		require(mayBeRefused, "rule 1: a stop is refused", "%v", err)
		if lacksApproval(err) && request.ApprovalRef == "" {
			r.ask(s)
		}
		return false
	}
	text, served := at.fetch(s.environment)
	r.happened[string(request.Action)]++
	r.happened["an import that keeps a stop"] += min(len(applied.KillsKept)+len(applied.RollbacksKept), 1)
	r.happened["a write that someone gains by"] += min(len(applied.Gains), 1)
	if request.Merge {
		r.happened["merge"]++
	}
	r.onDocument(text)
	w := &acceptedWrite{Change: request.Change, answer: applied.Effect, preview: preview, served: served}
	w.now, w.sent, w.number = r.now, sent, r.number
	m.accept(w, text)
	return true
}

func (r *run) send(s step) {
	at := r.replica(s.replica)
	at.poll()
	w := sentWrite{step: s, number: r.number, to: at.in(s.environment)}
	state := w.to.Known()
	w.request = environment.Request{Change: s.change, Seen: state}
	if s.verb == sendIf {
		w.request.IfVersion = []int64{state.Document.Revision}
		if f, err := state.Flag(s.change.Name); err == nil {
			w.request.IfVersion = []int64{f.Version}
		}
		w.read = partOf(state.Document, change.KindOf(s.change.Action), s.change.Name)
	}
	r.sent = append(r.sent, w)
}

func (r *run) deliver() {
	if len(r.sent) == 0 {
		return
	}
	w := r.sent[0]
	r.sent = r.sent[1:]
	current := partOf(r.models[w.environment].document(), change.KindOf(w.change.Action), w.change.Name)
	if r.write(w.step, w.to, w.request, w.number) {
		r.happened[string(deliver)]++
		require(w.verb != sendIf || current == w.read, "rule 4: a write replaced what its author had not read",
			"it read %s, and replaced %s", w.read, current)
	}
}

func (r *run) ask(s step) {
	at, m := r.replica(s.replica), r.models[s.environment]
	a, err := at.in(s.environment).RequestApproval(ctx, author, environment.Request{Change: s.change}, "evidence")
	if at.isRefused(err) {
		return
	}
	at.poll()
	e := at.in(s.environment)
	preview, err := e.Preview(ctx, e.Known(), a.Change)
	must(err)
	m.recordRequest(a, preview, r.models, r.now)
}

func (r *run) apply(s step) {
	at, m := r.replica(s.replica), r.models[s.environment]
	if len(m.requests) == 0 {
		return
	}
	request := m.requests[0]
	m.requests = m.requests[1:]
	at.poll()
	e := at.in(s.environment)
	a, err := e.Approval(ctx, e.Known(), author, request.Ref)
	must(err)
	for _, approver := range approvers {
		if a.Status == api.Pending && approval.MayApprove(a, approver) == nil {
			_, err = e.Decide(ctx, approver, a.Ref, true, "")
			must(err)
			a, err = e.Approval(ctx, e.Known(), author, request.Ref)
			must(err)
		}
	}
	r.happened["a request that is "+string(a.Status)]++
	isUrgent := isStop(a.Change)
	if r.write(s, e, environment.Request{Change: a.Change, ApprovalRef: a.Ref}, r.number) && !isUrgent {
		m.checkServedAsShown(request, r.models, r.now)
	}
}

// fail reports enough errors for an automatic rollback.
func (r *run) fail(s step) {
	at, m := r.replica(s.replica), r.models[s.environment]
	const outcome = `{"type":"outcome","flag":%q,"enabled":true,"total":20,"errors":20,"time":"NOW","revision":%d}`
	at.isRefused(r.report(at, s.environment, fmt.Sprintf(outcome, s.change.Name, m.document().Revision)))
	at.poll()
	if text, served := at.fetch(s.environment); text != m.text {
		r.happened[string(change.AutoRollback)]++
		c := change.Change{Action: change.AutoRollback, Name: s.change.Name}
		m.accept(&acceptedWrite{Change: c, served: served, now: r.now, sent: r.number, number: r.number}, text)
	}
}

func (r *run) reimport(s step) {
	at, m := r.replica(s.replica), r.models[s.environment]
	at.poll()
	exported := m.text
	s.change = change.Change{Action: change.Import, Body: []byte(exported)}
	accepted := r.write(s, at.in(s.environment), environment.Request{Change: s.change}, r.number)
	require(accepted && m.text == exported, "rule 3: importing the export fails, or changes something",
		"exported %s\nimported %s", exported, m.text)
}

func (r *run) recreate(s step) {
	at := r.replica(s.replica)
	if at.isRefused(at.Directory.DeleteEnvironment(ctx, author, s.environment, s.environment, "")) {
		return
	}
	r.happened[string(recreate)]++
	r.create(at, s.environment)
	r.models[s.environment] = newModel(at.fetch(s.environment))
	require(len(r.models[s.environment].document().Flags) == 0, "a new environment has flags", "")
}
