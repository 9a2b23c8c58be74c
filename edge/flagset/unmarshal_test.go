package flagset_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestEncodingJSONReadsBackWhatItWrites(t *testing.T) {
	documents := [][]byte{[]byte("flags: {f: {active: false, autoRollback: {errorRate: 2.5, minSamples: 10, window: 5m}}}")}
	for seed := range 100 {
		documents = append(documents, flagtest.NewGenerator(seed).Document())
	}
	for i, text := range documents {
		doc, err := flagset.Parse("", text)
		rig.Must(t, err)
		written, err := json.Marshal(doc)
		rig.Must(t, err)
		var read flagset.Document
		rig.Must(t, json.Unmarshal(written, &read))
		again, err := json.Marshal(&read)
		rig.Must(t, err)
		rig.Equal(t, fmt.Sprint("document ", i), string(again), string(written))
	}
}
