package adminapi

import (
	"net/http"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestADifferenceIsPushedOnlyIfItIsAllTheNews(t *testing.T) {
	from, to := flagset.Tag{Revision: 1}, flagset.Tag{Revision: 2}
	history := flagset.History{}.With(flagset.Difference{From: from, To: to, Line: []byte("{}\n")})
	notice := `data: {"type":"refetchEvaluation","etag":` + to.ETag() + "}\n\n"
	const difference = "event: difference\ndata: {}\n\n"
	liftAt := func(at int64) stops.Ledger {
		return stops.Ledger{Records: []stops.Record{{Flag: "f", Kind: stops.Kill, State: stops.Lifted, At: at}}}
	}
	for statuses, want := range map[*[2]status]string{
		{{tag: from}, {tag: to}}:                               difference,
		{{tag: from, isStale: true}, {tag: to}}:                notice,
		{{tag: from, isStale: true}, {tag: to, isStale: true}}: notice,
		{{tag: to}, {tag: to, isStale: true}}:                  notice,
		{{}, {tag: to}}:                                        notice,
		{{tag: to}, {tag: to}}:                                 ": heartbeat\n\n",
		{{tag: from}, {tag: to, ledger: liftAt(2)}}:            difference,
		{{tag: from}, {tag: to, ledger: liftAt(3)}}:            notice,
		{{tag: to}, {tag: to, ledger: liftAt(3)}}:              notice,
	} {
		rig.Equal(t, "the event", string(eventBetween(statuses[0], statuses[1], history).textFor(true)), want)
	}
}

func TestStreamsAndIdleConnectionsLeaveDescriptorsToSpare(t *testing.T) {
	for takesDifferences, want := range map[bool]int{false: 9_976, true: 13_301} {
		d := &Descriptors{spare: 20_000 - 48}
		streams, idle := 0, 0
		for d.addStream(takesDifferences) {
			streams++
		}
		for ; d.mayKeepAlive(); idle++ {
			d.Count(nil, http.StateNew)
		}
		rig.Equal(t, "the streams, and the connections that are kept", []int{streams, idle}, []int{want, 3_326})
		d.removeStream(takesDifferences)
		d.Count(nil, http.StateClosed)
		rig.Equal(t, "room once one of each has closed", []bool{d.addStream(takesDifferences), d.mayKeepAlive()}, []bool{true, true})
	}
}
