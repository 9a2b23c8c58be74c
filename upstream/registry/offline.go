package registry

import (
	"cmp"
	"context"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Compare accounts for the differences between two valid documents, as the report of an import would.
func Compare(before, after *flagset.Document, now time.Time) []api.Account {
	return change.Compare(before, after, now)
}

// openOffline opens a database that exists, perhaps beside a running registry, and loads no flags.
func openOffline(ctx context.Context, options Options) (*Registry, error) {
	options.mustExist = true
	options.LoadInBackground = true
	return Open(ctx, options)
}

// IssueToken makes a token as whoever can open the database. It needs no running registry.
func IssueToken(ctx context.Context, options Options, request api.NewToken) (api.IssuedToken, error) {
	r, err := openOffline(ctx, options)
	if err != nil {
		return api.IssuedToken{}, err
	}
	defer r.Close()
	return r.Directory.CreateToken(ctx, access.Operator(), request)
}

// VerifyAudit checks an environment's audit log, or with no name the default one's. It needs no running registry.
func VerifyAudit(ctx context.Context, options Options, environment string) (api.Verdict, error) {
	r, err := openOffline(ctx, options)
	if err != nil {
		return api.Verdict{}, err
	}
	defer r.Close()
	e, err := r.Environments.Find(cmp.Or(environment, store.Default))
	if err != nil {
		return api.Verdict{}, err
	}
	return e.Audit().Verify(ctx)
}
