// Package api is the JSON that the admin API and the commands share.
//
// This package is not offered to other programs, and may change in any release.
package api

import (
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/directory"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// The requests and answers.
type (
	Flag            = environment.Flag
	Remainder       = environment.Remainder
	Preview         = environment.Preview
	Gain            = change.Gain
	Promotion       = change.Promotion
	Account         = change.Account
	Approval        = approval.Approval
	Delta           = change.Delta
	Entry           = store.Entry
	Environment     = store.Environment
	EnvironmentEdit = directory.EnvironmentEdit
	Error           = refusal.Error
	ErrorRate       = usage.ErrorRate
	FieldChange     = change.FieldChange
	IssuedToken     = access.IssuedToken
	Needs           = refusal.Needs
	NewToken        = access.NewToken
	OverrideCount   = environment.OverrideCount
	Role            = access.Role
	Signature       = approval.Signature
	Token           = store.Token
	Usage           = usage.Usage
	Verdict         = store.Verdict
	Page[T any]     = wire.Page[T]
)

// Their values.
const (
	Approved           = approval.Approved
	Outdated           = approval.Outdated
	Pending            = approval.Pending
	DefaultEnvironment = store.Default
	KindFlag           = change.KindFlag
	KindPlan           = change.KindPlan
	KindSegment        = change.KindSegment
)

// Their functions.
var (
	Compare   = change.Compare
	Refusal   = refusal.New
	ParseSpan = wire.ParseSpan
)
