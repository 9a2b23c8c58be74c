package environment

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestADocumentMayNotGrowPastWhatEdgesRead(t *testing.T) {
	doc := &flagset.Document{Flags: map[string]*flagset.Flag{"f": {Description: strings.Repeat("x", flagset.MaxBytes-roomForStops)}}}
	full := &State{published: publish(flagset.Freeze(doc), flagset.History{}), bytes: mostBytes}
	_, err := checkSize(emptyState(), full)
	rig.Contains(t, fmt.Sprint(err), "more than 124 MiB")
	_, err = checkSize(&State{bytes: full.bytes + 1}, full)
	rig.Must(t, err)
}

func TestALargeDocumentIsWrittenOutOnlyOnceItsRoomIsUsedUp(t *testing.T) {
	doc := &flagset.Document{Flags: map[string]*flagset.Flag{"f": {Description: strings.Repeat("x", mostBytes-1000)}}}
	large := &State{published: publish(flagset.Freeze(doc), flagset.History{}), bytes: mostBytes - 1000}
	room, err := checkSize(emptyState(), large)
	rig.Must(t, err)
	rig.Equal(t, "the room, to 100 bytes", room/100, 9)
	// With no document, this could not be written out.
	_, err = checkSize(large, &State{bytes: large.bytes + 1, room: room})
	rig.Must(t, err)
	large.room = room
	large.moveTo(large.Frozen, flagset.Difference{Line: make([]byte, 1000)})
	rig.Equal(t, "the room after a change", large.room, 0)
}

func TestTheSizeOfADocumentIsKnownWithoutWritingItOut(t *testing.T) {
	text := strings.Repeat("x", 10_000)
	withEnvironment(t, "flags: {a: {description: "+text+"}, b: {}}", func(f *fixture) {
		other := f.replica()
		f.must(`set-override b {"level":"user","id":"u","value":true,"reason":"` + text + `"}`)
		f.must(`put-plan p {"description":"` + text + `"}`)
		f.must("delete a")
		other.poll()
		rig.Must(f.t, other.Load(f.t.Context()))
		for _, state := range []*State{f.Known(), other.Known()} {
			rig.Equal(f.t, "the size, to 1,000 bytes", state.bytes/1000, len(state.Snapshot.JSON())/1000)
		}
	})
}
