package unleash

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"go.uber.org/zap"
)

// sendEvery delivers the ledger until ctx ends, and then once more.
func (u *Upstream) sendEvery(ctx context.Context) {
	// A delivery under way is finished, since one that is cut off may have been counted.
	sending, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	context.AfterFunc(ctx, func() { time.AfterFunc(3*time.Second, abandon) })
	tick := time.NewTicker(u.options.MetricsInterval)
	defer tick.Stop()
	for isLast := false; !isLast; {
		select {
		case <-ctx.Done():
			isLast = true
		case <-tick.C:
		case <-u.ledger.filling:
		}
		err := u.sendAll(sending)
		switch {
		case err != nil && isLast:
			u.options.Logger.Warn("the SDKs' last counts were lost", zap.Error(err))
		case err != nil:
			u.options.Logger.Warn("the SDKs' counts could not be delivered, and are kept", zap.Error(err))
		}
	}
}

func (u *Upstream) sendAll(ctx context.Context) (failure error) {
	for key, b := range u.ledger.takeAll() {
		var err error
		for _, piece := range b.pieces() {
			if err == nil {
				err = u.send(ctx, key.environment, piece)
			}
			if err != nil {
				u.ledger.putBack(key, piece)
				failure = err
			}
		}
	}
	return failure
}

// send tries each of our tokens for the environment, until one is not refused.
func (u *Upstream) send(ctx context.Context, environment string, piece report) error {
	body, err := json.Marshal(piece)
	if err != nil {
		return err
	}
	err = errors.New("none of this edge's tokens is for their environment")
	for _, f := range u.feeds {
		if f.scope.Load().Environment != environment {
			continue
		}
		var status int
		status, _, err = u.server.post(ctx, "api/client/metrics/bulk", f.token, body)
		switch {
		case status == http.StatusUnauthorized, status == http.StatusForbidden:
			continue
		case status == http.StatusBadRequest, status == http.StatusRequestEntityTooLarge:
			u.options.Logger.Warn("the server refused some reports, which are dropped", zap.Error(err))
			return nil
		case status/100 == 2:
			return nil
		}
		break
	}
	return err
}
