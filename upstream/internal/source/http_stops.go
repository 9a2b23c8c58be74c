package source

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

// fetchStops gets the ledger, unless it has the known digest. An upstream of the previous release has none.
func (s *httpSource) fetchStops(ctx context.Context, known string) (Fetched, error) {
	header := fetchHeader()
	if known != "" {
		header.Set("If-None-Match", `"`+known+`"`)
	}
	response, err := s.get(ctx, s.stops, s.config.Timeout, header)
	if err != nil {
		return Fetched{}, err
	}
	defer response.Body.Close()
	fetched := Fetched{Environment: s.environmentOf(response)}
	switch status := response.StatusCode; {
	case status == http.StatusNotFound:
	case status == http.StatusNotModified && known != "":
		fetched.StopsDigest = known
	case status == http.StatusOK:
		if fetched.Stops, err = s.readBody(response, new(int64)); err != nil {
			return Fetched{}, fmt.Errorf("the body was cut off: %w", err)
		}
		// Behind a load balancer, this may not be the ledger that the document's answer named.
		fetched.StopsDigest = stops.DigestOf(fetched.Stops)
	default:
		return Fetched{}, address.StatusError(response)
	}
	return fetched, nil
}

// mostStopsRequests is how often a ledger is asked for. Behind a load balancer another server may answer, and in a
// strict rotation it always would.
const mostStopsRequests = 4

// addStops fetches the ledger that an answer has named, or failing that the last to come.
func (s *httpSource) addStops(ctx context.Context, answer *Fetched) {
	var ledger Fetched
	var err error
	for range mostStopsRequests {
		ledger, err = s.fetchStops(ctx, "")
		if err != nil || ledger.StopsDigest == answer.StopsDigest {
			break
		}
	}
	switch {
	case err != nil:
	case ledger.Stops == nil:
		err = errors.New("answered 404 Not Found; a proxy must pass that route on")
	case ledger.Environment != answer.Environment:
		err = fmt.Errorf("it has the environment %.60q", ledger.Environment)
	default:
		answer.Stops = ledger.Stops
		answer.StopsDigest = ledger.StopsDigest
		return
	}
	answer.StopsError = fmt.Errorf("%s failed, so lifts and emergency kills are missed: %w", stops.Path, err)
}
