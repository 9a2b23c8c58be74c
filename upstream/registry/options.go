package registry

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/stale"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Options configures a registry.
type Options struct {
	// Database is a postgres:// URL. If it is empty, SQLite is kept in DataDir.
	Database, DataDir string
	// LoadInBackground has Open return without reading any flags. Start then loads the environments, the protected
	// ones first, and until its turn has come an environment's State has an Err.
	LoadInBackground bool
	// Redis is a URL to publish each revision to, and to read analytics from.
	Redis string
	// Webhooks are told of kills, rollbacks, approval requests and stale flags. A URL chooses other events, or some
	// environments, in its fragment: "#events=changes,stale&environments=production".
	Webhooks []string
	// WebhookSecret signs them. If it is empty, the registry makes one.
	WebhookSecret string
	// JWT lets people sign in with their identity provider's tokens, whose RoleClaim (by default
	// "flagedge_role") names their role.
	JWT       identity.Options
	RoleClaim string
	// OIDC lets them sign in to the console there.
	OIDC OIDC
	// SampleRetention is how long sampled contexts are kept. The default is 7 days.
	SampleRetention time.Duration
	// Stale says when a flag is listed as ready to be cleaned up.
	Stale StaleLimits
	// BasePath is where a proxy shows the registry, such as "/flags". Routes answer with it and without.
	BasePath string
	// Now is the clock. The default is time.Now.
	Now    func() time.Time
	Logger *slog.Logger

	// mustExist refuses to make a new SQLite database, so that a mistyped folder does not pass for an empty registry.
	mustExist bool
}

// OIDC lets people sign in to the console through an OpenID Connect provider.
type OIDC = access.OIDC

// StaleLimits say how long a flag may go on in each way before it is stale.
type StaleLimits = stale.Limits

func (o Options) withDefaults() (_ Options, err error) {
	if o.Now == nil {
		o.Now = time.Now
	}
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	o.JWT.Logger = o.Logger
	o.SampleRetention = cmp.Or(o.SampleRetention, 7*wire.Day)
	o.BasePath, err = httpapi.ParseBasePath(o.BasePath)
	return o, err
}
