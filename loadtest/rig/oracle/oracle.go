// Package oracle makes a series of documents, and knows every user's right answer from each. It
// is exported only because several top-level folders use it.
//
// This package is not offered to other programs, and may change in any release.
package oracle

import (
	"bytes"
	"errors"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// serialFlag is the last flag of every answer. Its value says which document gave the others.
const serialFlag = "zz_serial"

const (
	// placeholder stands for the serial number in a template.
	placeholder    = "987654321"
	serialFlagJSON = `{"variants":[{"name":"serial","weight":1,"value":` + placeholder + `}]}`
)

var serialStart = []byte(`,{"key":"` + serialFlag + `","value":`)

// An Oracle has the standard workload as its documents; in every other one a third of the flags are killed.
type Oracle struct {
	Contexts  []string
	templates [2][]byte
	// answers holds a hash for each user.
	answers [2][]uint64

	mu sync.Mutex
	// seen is when each document, or a later one, first came back.
	seen []time.Time
}

// New works out the answers one flag at a time, with no server, sweep or cache.
func New(tb testing.TB, users int) *Oracle {
	o := &Oracle{Contexts: workload.Contexts(users)}
	for parity := range o.templates {
		doc := workload.Document(workload.Flags-1, workload.Overrides)
		for n := 0; n < len(doc.Flags); n += 3 {
			doc.Flags[workload.Key(n)].KillSwitch = parity == 1
		}
		o.answers[parity] = hashAnswers(tb, doc, o.Contexts)
		serial, err := flagset.ParseFlag([]byte(serialFlagJSON), nil)
		rig.Must(tb, err)
		doc.Flags[serialFlag] = serial
		o.templates[parity] = workload.JSON(doc)
	}
	return o
}

func hashAnswers(tb testing.TB, doc *flagset.Document, contexts []string) (hashes []uint64) {
	compiled, err := table.Compile(doc, nil)
	rig.Must(tb, err)
	var (
		evaluator table.Evaluator
		context   table.Context
		answer    []byte
	)
	for _, text := range contexts {
		context.Reset()
		rig.Must(tb, context.AddJSON([]byte(text)))
		evaluator.Bind(compiled, &context, time.Now())
		results := evaluator.EvaluateEach(nil, compiled.Flags(false))
		answer, _ = compiled.Render(answer[:0], &table.Envelope{Form: table.OFREP}, results, nil)
		hashes = append(hashes, xxhash.Sum64(answer))
	}
	return hashes
}

// Document is the one with that serial number. Serve them in order, from 0.
func (o *Oracle) Document(serial int) []byte {
	return bytes.Replace(o.templates[serial%2], []byte(placeholder), []byte(strconv.Itoa(serial)), 1)
}

// Latest is the highest serial number that has come back, or -1.
func (o *Oracle) Latest() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.seen) - 1
}

// Check refuses an OFREP bulk answer that is not wholly one document's for that user, or that is
// older than one which had come back before the request was sent.
func (o *Oracle) Check(user int, sent time.Time, body []byte) error {
	from := bytes.Index(body, []byte(`{"key":`))
	to := bytes.LastIndex(body, serialStart)
	if from < 0 || to < from {
		return errors.New("an answer lacks flags")
	}
	digits, _, _ := bytes.Cut(body[to+len(serialStart):], []byte(","))
	serial, err := strconv.Atoi(string(digits))
	if err != nil || xxhash.Sum64(body[from:to]) != o.answers[serial%2][user] {
		return errors.New("a wrong answer")
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.seen) <= serial {
		o.seen = append(o.seen, time.Now())
	}
	if serial+1 < len(o.seen) && o.seen[serial+1].Before(sent) {
		return errors.New("an answer from a document that had been replaced")
	}
	return nil
}
