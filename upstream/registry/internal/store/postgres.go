package store

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
)

const (
	poolSize = 8
	// urgentPoolSize is for polls and for emergencies, which are short.
	urgentPoolSize = 4
	// pingTimeout bounds the look at a connection that has been idle.
	pingTimeout = 2 * time.Second
)

// The SQLSTATE codes that get a message of their own.
const (
	diskFull              = "53100"
	insufficientPrivilege = "42501"
	invalidSchemaName     = "3F000"
	duplicateTable        = "42P07"
)

const mayWrite = `SELECT NOT pg_is_in_recovery() AND current_setting('default_transaction_read_only') = 'off'
	AND has_table_privilege('head', 'UPDATE')`

var errStandby = errors.New("the server is a standby, whose data may be old; the registry needs the primary")

func stateOf(err error) string {
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		return failure.Code
	}
	return ""
}

// A postgresLogin is how new connections are made. A reload may change its user, password and options.
type postgresLogin struct {
	config  atomic.Pointer[pgx.ConnConfig]
	changed job.Signal
	// schema holds the tables. It can depend on the user.
	schema string
}

func openPostgres(text string) (*database, error) {
	// A socket's folder may stand in the query, with no host before it.
	u, err := address.Parse(strings.Replace(text, ":///", "://localhost/", 1))
	if err != nil {
		return nil, fmt.Errorf("the database: %w", err)
	}
	if u == nil || (u.Scheme != "postgres" && u.Scheme != "postgresql") {
		return nil, errors.New("the database must be a postgres:// URL")
	}
	config, err := pgx.ParseConfig(text)
	if err != nil {
		return nil, errors.New("the database URL has an option that PostgreSQL's client does not accept")
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, 5*time.Second)
	if config.ValidateConnect == nil {
		// Of several hosts, this finds the primary.
		config.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsPrimary
	}
	if config.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		// Behind a pooler each transaction has another session, which knows no statement by name.
		config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	searchPath := config.RuntimeParams["search_path"]
	delete(config.RuntimeParams, "search_path")
	login := &postgresLogin{}
	login.config.Store(config)
	return &database{
		searchPath: searchPath,
		reader:     login.openPool(poolSize),
		writer:     login.openPool(poolSize),
		poller:     login.openPool(urgentPoolSize),
		emergency:  login.openPool(urgentPoolSize),
		postgres:   login,
		Name:       address.Display(u),
	}, nil
}

func (l *postgresLogin) openPool(size int) *sql.DB {
	useCurrent := stdlib.OptionBeforeConnect(func(_ context.Context, config *pgx.ConnConfig) error {
		*config = *l.config.Load().Copy()
		// A pooler may pass on notifications that someone else asked for, and pgx would keep them all.
		config.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) {}
		return nil
	})
	// pgx's own ping would wait as long as the transaction may.
	noPing := stdlib.OptionShouldPing(func(context.Context, stdlib.ShouldPingParams) bool { return false })
	db := stdlib.OpenDB(*l.config.Load(), useCurrent, noPing, stdlib.OptionResetSession(l.checkBeforeReuse))
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(size)
	return db
}

// checkBeforeReuse drops a connection that is dead, or was made before the URL changed.
func (l *postgresLogin) checkBeforeReuse(ctx context.Context, conn *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	if conn.Config().ConnString() != l.config.Load().ConnString() || conn.Ping(ctx) != nil {
		return driver.ErrBadConn
	}
	return nil
}

// forgetConnections follows any failure, since they may all lead to a server that is dead or no longer the primary.
func (d *database) forgetConnections() {
	for _, pool := range d.pools() {
		pool.SetMaxIdleConns(0)
		pool.SetMaxIdleConns(poolSize)
	}
}

// RequirePrimary fails the transaction on a standby. Checking new connections is not enough: a
// pooler can move an open one to another server.
func (tx *Tx) RequirePrimary() {
	if tx.postgres != nil && first(column[bool](tx, "SELECT pg_is_in_recovery()")) {
		tx.err = errStandby
	}
}
