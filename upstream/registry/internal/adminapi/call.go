package adminapi

import (
	"bytes"
	"errors"
	"net/http"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// A call is one request, with what its admission has found.
type call struct {
	*server
	w http.ResponseWriter
	r *http.Request
	match
	query params.Values
	actor access.Actor
	env   *environment.Environment
	state *environment.State
}

// secret is the request's token or JWT, or empty.
func (c *call) secret() string {
	if scheme, token, _ := strings.Cut(c.r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return c.r.Header.Get("X-API-Key")
}

// authenticate goes by the tokens that this replica knows now.
func (c *call) authenticate() (access.Actor, error) {
	secret := c.secret()
	if secret == "" {
		const advice = "send a token as Authorization: Bearer or X-API-Key"
		return access.Actor{}, refusal.New(http.StatusUnauthorized, advice)
	}
	return c.Auth.Authenticate(secret)
}

func (c *call) ok(value any) error { return c.reply(value, nil) }

// reply sends a value, unless getting it failed.
func (c *call) reply(value any, err error) error {
	if err == nil {
		writeJSON(c.w, http.StatusOK, value)
	}
	return err
}

// created is reply for something new.
func (c *call) created(value any, err error) error {
	if err == nil {
		writeJSON(c.w, http.StatusCreated, value)
	}
	return err
}

func badRequest(format string, args ...any) error {
	return refusal.New(http.StatusBadRequest, format, args...)
}

// fields reads the body. Only those who may write can send a large one. A failure is the fields' first problem.
func (c *call) fields() *fields {
	limit := int64(4 << 20)
	if c.actor.May(access.Write) {
		limit = flagset.MaxBytes
	}
	body, err := c.readText(limit)
	if err != nil {
		return &fields{err: err}
	}
	members, err := membersOf(body)
	if err != nil {
		return &fields{err: err}
	}
	return fieldsOf(members, c.query)
}

func (c *call) readText(limit int64) ([]byte, error) {
	body, err := c.readInto(&bytes.Buffer{}, limit)
	return flagset.AsText(body), err
}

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
		_, err = c.authenticate()
	}
	return body.Bytes(), err
}

func (c *call) paging() api.Paging {
	return api.Paging{Limit: params.Get(c.query, "limit", 100), Offset: params.Get(c.query, "offset", 0)}
}

// list sends a page of a whole list, unless getting the list failed.
func list[T any](c *call, all []T, err error) error { return c.reply(api.Paged(all, c.paging()), err) }

func (c *call) tag(version int64) { c.w.Header().Set("ETag", `"`+strconv.FormatInt(version, 10)+`"`) }

func (c *call) send(contentType string, body []byte) error {
	c.w.Header().Set("Content-Type", contentType)
	c.w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	// The only failure is a client that has left.
	_, _ = c.w.Write(body)
	return nil
}
