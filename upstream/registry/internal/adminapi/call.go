package adminapi

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A call is one request.
type call struct {
	*server
	env   *environment.Environment
	w     http.ResponseWriter
	r     *http.Request
	state *environment.State
	actor access.Actor
}

// admit finds the call's actor, environment and state. An open route gets none of them.
func (c *call) admit(route route) error {
	if route.needs == "" {
		return nil
	}
	if c.secret() == "" {
		return refusal.New(http.StatusUnauthorized, "send a token as Authorization: Bearer or X-API-Key")
	}
	// A fleet's batches must not each cost a query. A token revoked on another replica may post for a second more.
	if route.needs == access.Report && c.enter() == nil && c.state.Err() == nil {
		return c.actor.Check(route.needs)
	}
	c.Environments.Refresh()
	if err := c.enter(); err != nil {
		return err
	}
	actor := c.actor
	if route.needs == access.ManageEnvironments {
		actor = actor.In(access.Everywhere)
	}
	if err := actor.Check(route.needs); err != nil || route.use == ignoresDocument {
		return err
	}
	return c.awaitDocument(route)
}

func (c *call) awaitDocument(route route) error {
	// A kill must not wait for its environment's turn to be loaded.
	if route.needs == access.Write && environment.IsLoading(c.state) {
		if err := c.env.Load(c.r.Context()); err != nil {
			return err
		}
	}
	c.state = c.env.Await(c.r.Context())
	if route.use == repairsDocument && !environment.IsLoading(c.state) {
		return nil
	}
	return c.state.Err()
}

// enter turns the call to the environment that it names, or else to its actor's own.
func (c *call) enter() error {
	actor, err := c.Auth.Authenticate(c.secret())
	if err != nil {
		return err
	}
	name, isNamed, err := environmentIn(c.r.URL)
	if err != nil {
		return err
	}
	if !isNamed {
		name = actor.Home()
	}
	env, err := c.Environments.Find(name)
	if err != nil {
		return err
	}
	c.env = env
	c.state = env.Known()
	c.actor = actor.In(name)
	c.w.Header().Set("X-Flagedge-Environment", name)
	if count := len(c.state.Environments()); count > 1 {
		c.w.Header().Set("X-Flagedge-Environments", strconv.Itoa(count))
	}
	return nil
}

func (c *call) secret() string {
	scheme, token, _ := strings.Cut(c.r.Header.Get("Authorization"), " ")
	if strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return c.r.Header.Get("X-API-Key")
}

func (c *call) ok(value any) error {
	writeJSON(c.w, http.StatusOK, value)
	return nil
}

// reply sends a value, unless getting it failed.
func (c *call) reply(value any, err error) error {
	if err != nil {
		return err
	}
	return c.ok(value)
}

func badRequest(format string, args ...any) error {
	return refusal.New(http.StatusBadRequest, format, args...)
}

func (c *call) read(limit int64) ([]byte, error) { return c.readInto(&bytes.Buffer{}, limit) }

func (c *call) readInto(body *bytes.Buffer, limit int64) ([]byte, error) {
	if c.r.ContentLength > limit {
		return nil, &http.MaxBytesError{Limit: limit}
	}
	// The length is only a claim, so it gets no more room ahead than a batch needs.
	body.Reset()
	body.Grow(int(min(max(c.r.ContentLength, 0), analytics.MaxBatchBytes)) + bytes.MinRead)
	_, err := body.ReadFrom(http.MaxBytesReader(c.w, c.r.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); err != nil && !tooLarge {
		err = badRequest("the body was cut off")
	}
	if err == nil {
		// A body may take minutes to arrive, in which a token can be revoked and a JWT expire.
		_, err = c.Auth.Authenticate(c.secret())
	}
	return body.Bytes(), err
}

func (c *call) number(name string, fallback, lowest, highest int) (int, error) {
	text := c.r.URL.Query().Get(name)
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < lowest || n > highest {
		return 0, badRequest("%s must be a whole number from %d to %d", name, lowest, highest)
	}
	return n, nil
}

func (c *call) paging() (wire.Paging, error) {
	limit, err := c.number("limit", 100, 1, 1000)
	if err != nil {
		return wire.Paging{}, err
	}
	offset, err := c.number("offset", 0, 0, 1<<30)
	if err != nil {
		return wire.Paging{}, err
	}
	return wire.Paging{Limit: limit, Offset: offset}, nil
}

// boolean is nil for a parameter that is absent, and true for one with no value.
func (c *call) boolean(name string) (*bool, error) {
	if !c.r.URL.Query().Has(name) {
		return nil, nil
	}
	value, err := strconv.ParseBool(cmp.Or(c.r.URL.Query().Get(name), "true"))
	if err != nil {
		return nil, badRequest("%s must be true or false", name)
	}
	return &value, nil
}

// list sends a page of a whole list, unless getting the list failed. Bad paging is reported first.
func list[T any](c *call, all []T, failure error) error {
	paging, err := c.paging()
	if err != nil {
		return err
	}
	if failure != nil {
		return failure
	}
	return c.ok(wire.Paged(all, paging))
}

func (c *call) tag(version int64) { c.w.Header().Set("ETag", `"`+strconv.FormatInt(version, 10)+`"`) }

func (c *call) send(contentType string, body []byte) error {
	c.w.Header().Set("Content-Type", contentType)
	c.w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	// The only failure is a client that has left.
	_, _ = c.w.Write(body)
	return nil
}
