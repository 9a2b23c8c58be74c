package adminapi

import (
	"net"
	"net/http"
	"sync/atomic"
)

// Descriptors shares out the process's file descriptors, so that edges leave some for the database and for whoever
// comes to kill a flag.
type Descriptors struct {
	spare int64
	// streamHalves counts what the event streams take, in halves of a descriptor.
	streamHalves atomic.Int64
	// connections counts all the others.
	connections atomic.Int64
}

// NewDescriptors reads the process's limit.
func NewDescriptors() *Descriptors {
	const reserved = 48
	return &Descriptors{spare: descriptorLimit() - reserved}
}

// halvesFor includes the second connection on which a stream's edge fetches. Edges that are sent only notices all
// need theirs at once, and those that are sent differences seldom do.
func halvesFor(takesDifferences bool) int64 {
	if takesDifferences {
		return 3
	}
	return 4
}

func (d *Descriptors) addStream(takesDifferences bool) (fits bool) {
	fits = d.streamHalves.Add(halvesFor(takesDifferences)) <= 2*d.spare
	if !fits {
		d.removeStream(takesDifferences)
	}
	return fits
}

func (d *Descriptors) removeStream(takesDifferences bool) {
	d.streamHalves.Add(-halvesFor(takesDifferences))
}

// Count is for http.Server's ConnState.
func (d *Descriptors) Count(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		d.connections.Add(1)
	case http.StateHijacked, http.StateClosed:
		d.connections.Add(-1)
	}
}

// mayKeepAlive lets idle connections have half of what the most streams would leave.
func (d *Descriptors) mayKeepAlive() bool { return d.connections.Load() <= d.spare/6 }
