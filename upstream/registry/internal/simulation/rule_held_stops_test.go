package simulation

import (
	"fmt"
	"maps"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Rule 6: an edge that has served a stop goes on serving it until a later lift.
// Rule 7: an edge holds no stop that nobody has made, and none that has been lifted or released.

// steps says at which step something last happened to each stop.
type steps map[stopOfFlag]int

// A lineage is the registry's document, and what has been lifted on the way to it.
type lineage struct {
	doc    *flagset.Document
	lifted steps
}

func (l *lineage) clone() *lineage { return &lineage{doc: l.doc, lifted: maps.Clone(l.lifted)} }

// A fleetModel knows when each stop was made and lifted by the order of the steps alone. It reads no clock or ledger.
type fleetModel struct {
	step int
	// cause is the step's verb, so that each way of losing a stop is reported.
	cause    verb
	registry *lineage
	file     *flagset.Document
	// made has, for each revision of the registry or the file, when the stops in it were made.
	made map[int64]steps
	// lastMade is the latest step at which any edge can have learnt of each stop as new.
	lastMade steps
	edges    [edgeCount]edgeModel
}

type edgeModel struct {
	doc *flagset.Document
	// seen has the stops that it serves, and when they were made. lifted has the lifts that it may have heard of.
	seen, lifted steps
	// mustStartAt is the revision of a healthy upstream, while the edge starts.
	mustStartAt int64
}

func newFleetModel() *fleetModel {
	m := &fleetModel{registry: &lineage{doc: &flagset.Document{}, lifted: steps{}}, made: map[int64]steps{}, lastMade: steps{}}
	for i := range m.edges {
		m.edges[i] = edgeModel{seen: steps{}, lifted: steps{}}
	}
	return m
}

func allStops() (all []stopOfFlag) {
	for _, key := range keys {
		all = append(all, stopOfFlag{key: key, kind: killed}, stopOfFlag{key: key, kind: rolledBack})
	}
	return all
}

// isIn takes a flag to be rolled back only if it has a rollout, and no expiry has turned it on or ever will.
func (s stopOfFlag) isIn(doc *flagset.Document) bool {
	f := doc.Flags[s.key]
	if f == nil || s.kind == rolledBack && (f.Rollout == nil || f.Default.On && !f.ExpiresAt.IsZero()) {
		return false
	}
	return s.holds(f, time.Now())
}

// changed notes what a new version makes and lifts, and gives the lifts.
func (m *fleetModel) changed(before, after *flagset.Document) (lifts []stopOfFlag) {
	made := steps{}
	for _, s := range allStops() {
		switch {
		case s.isIn(before) && s.isIn(after):
			made[s] = m.made[before.Revision][s]
		case s.isIn(after):
			made[s] = m.step
			m.lastMade[s] = m.step
		case s.isIn(before):
			lifts = append(lifts, s)
			for i := range m.edges {
				m.edges[i].lifted[s] = m.step
			}
		}
	}
	m.made[after.Revision] = made
	return lifts
}

func (m *fleetModel) written(doc *flagset.Document) {
	for _, s := range m.changed(m.registry.doc, doc) {
		m.registry.lifted[s] = m.step
	}
	m.registry.doc = doc
}

func (m *fleetModel) restored(backup *lineage) {
	m.registry = backup.clone()
	for s := range m.made[backup.doc.Revision] {
		m.lastMade[s] = m.step
	}
}

func (m *fleetModel) fileEdited(base, doc *flagset.Document) {
	m.changed(base, doc)
	// An edge that comes upon the file later can date its kill only by its revision.
	for s, step := range m.made[doc.Revision] {
		m.made[doc.Revision][s] = min(step, m.step-1, max(m.made[base.Revision][s], m.registry.lifted[s]))
	}
}

// fileWritten counts each stop that the file drops as lifted.
func (m *fleetModel) fileWritten(doc *flagset.Document) {
	for _, s := range allStops() {
		if m.file != nil && s.isIn(m.file) && !s.isIn(doc) {
			m.edges[0].lifted[s] = m.step
			m.edges[edgeCount-1].lifted[s] = m.step
		}
	}
	m.file = doc
}

func (m *fleetModel) killedInEmergency(key string) {
	m.lastMade[stopOfFlag{key: key, kind: killed}] = m.step
}

// requireKill is for an edge that an emergency kill must have reached.
func (m *fleetModel) requireKill(number int, key string) {
	e, s := &m.edges[number], stopOfFlag{key: key, kind: killed}
	require(e.doc == nil || s.isIn(e.doc), "rule 6: an emergency kill does not reach an edge", "%s on edge %d", key, number)
	e.seen[s] = m.step
}

func (m *fleetModel) released(key string, edges ...int) {
	for _, number := range edges {
		m.edges[number].lifted[stopOfFlag{key: key, kind: killed}] = m.step
		m.edges[number].lifted[stopOfFlag{key: key, kind: rolledBack}] = m.step
	}
}

func (m *fleetModel) forget(number int) {
	m.edges[number].doc = nil
	clear(m.edges[number].seen)
}

// observe takes each document that an edge has served, in order.
func (m *fleetModel) observe(number int, doc *flagset.Document, happened map[string]int) {
	e := &m.edges[number]
	require(doc.Revision >= e.mustStartAt, "rule 6: an edge starts on its older saved copy, although the registry is healthy",
		"it serves revision %d, and the registry has %d", doc.Revision, e.mustStartAt)
	for _, s := range allStops() {
		made, isInUpstream := m.made[doc.Revision][s]
		seenAt, isSeen := e.seen[s]
		switch {
		case isInUpstream && m.file != nil && doc.Revision == m.file.Revision:
			e.seen[s] = max(seenAt, made)
			m.lastMade[s] = m.step
		case s.isIn(doc):
			e.seen[s] = max(seenAt, made)
			if !isInUpstream && (e.doc == nil || e.doc.Revision != doc.Revision) {
				happened["a document that lacks a flag's stop, which was "+s.kind]++
			}
		case isSeen:
			require(e.lifted[s] > seenAt, fmt.Sprintf("rule 6: edge %d loses a stop at the step %q", number, m.cause),
				"%s was %s at step %d, and is not in revision %d, at step %d", s.key, s.kind, seenAt, doc.Revision, m.step)
			happened["a lift that an edge obeys"]++
			delete(e.seen, s)
		}
	}
	e.doc = doc
}

func (m *fleetModel) checkHeldStopsHaveCause() {
	for number, e := range m.edges {
		for _, s := range allStops() {
			if e.doc != nil && s.isIn(e.doc) && !s.isIn(m.registry.doc) {
				require(m.lastMade[s] > 0 && m.lastMade[s] >= m.registry.lifted[s], "rule 7: an edge holds a stop that was lifted",
					"on edge %d, %s is %s since step %d, and was lifted at step %d",
					number, s.key, s.kind, m.lastMade[s], m.registry.lifted[s])
			}
		}
	}
}

func (m *fleetModel) checkEdgesAgree() {
	want := string(m.registry.doc.AppendJSON(nil, nil))
	for number, e := range m.edges {
		require(e.doc != nil, "rule 7: an edge has no flags in the end", "edge %d", number)
		got := string(e.doc.AppendJSON(nil, nil))
		require(got == want, "rule 7: after every release, an edge does not serve the registry's document",
			"edge %d serves %s\nand not %s", number, got, want)
	}
}
