package unleash

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/address"
)

// sendMetrics delivers the buffered metrics until ctx ends, and then once more.
func (u *Upstream) sendMetrics(ctx context.Context) {
	// A delivery under way is finished, since one that is cut off may have been counted.
	sending, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	context.AfterFunc(ctx, func() { time.AfterFunc(3*time.Second, abandon) })
	tick := time.NewTicker(u.setup.Load().MetricsInterval)
	defer tick.Stop()
	for isLast := false; !isLast; {
		select {
		case <-ctx.Done():
			isLast = true
		case <-tick.C:
		case <-u.metrics.halfFull:
		}
		if err := u.sendAll(sending); err != nil {
			u.keepUndelivered(err, isLast)
		}
	}
}

func (u *Upstream) keepUndelivered(cause error, isExit bool) {
	if isExit {
		if err := u.saveCounts(); err != nil {
			u.log.Warn("the SDKs' last counts were lost", "error", errors.Join(cause, err))
			return
		}
	}
	u.log.Warn("the SDKs' counts could not be delivered, and are kept", "error", cause)
}

func (u *Upstream) sendAll(ctx context.Context) (failure error) {
	for key, p := range u.metrics.takeAll() {
		var err error
		for _, batch := range p.batches() {
			if err == nil {
				err = u.send(ctx, key.environment, batch)
			}
			if err != nil {
				u.metrics.requeue(key, batch)
				failure = err
			}
		}
		u.metrics.release(key)
	}
	return failure
}

// send tries each of our tokens for the environment, until one is not refused.
func (u *Upstream) send(ctx context.Context, environment string, batch report) error {
	err := errors.New("none of this edge's tokens is for their environment")
	s := u.setup.Load()
	for _, f := range s.feeds {
		if f.scope.Load().Environment != environment {
			continue
		}
		var reply address.Reply
		reply, err = s.deliver(ctx, f.token, batch)
		switch reply.Status {
		case http.StatusUnauthorized, http.StatusForbidden:
			continue
		case http.StatusBadRequest, http.StatusRequestEntityTooLarge:
			u.log.Warn("the server refused some reports, which are dropped", "error", err)
			return nil
		}
		break
	}
	return err
}

func (s *setup) deliver(ctx context.Context, token string, batch report) (address.Reply, error) {
	if s.Proxy != nil {
		return s.deliverAsProxy(ctx, token, batch)
	}
	// All of it has been read as JSON.
	body, _ := json.Marshal(batch)
	return s.server.call(ctx, "api/client/metrics/bulk", token, body)
}
