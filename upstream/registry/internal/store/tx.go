package store

import (
	"context"
	"database/sql"
	"errors"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Tx is a transaction. After its first failure every query does nothing and finds nothing, and the
// transaction ends with that failure; so its methods return no errors.
//
// It sees one environment, which a query names as @env.
type Tx struct {
	*transaction
	environment string
}

type transaction struct {
	*database
	ctx context.Context
	tx  *sql.Tx
	err error
	// budget is nil unless the transaction must leave room on the disk.
	budget   *budget
	onCommit func()
}

// OnCommit has a function called once the transaction is on disk, before this replica's next write may begin.
func (tx *Tx) OnCommit(call func()) { tx.onCommit = call }

// In is the same transaction, in another environment.
func (tx *Tx) In(environment string) *Tx {
	return &Tx{transaction: tx.transaction, environment: environment}
}

// Failed reports whether a query has failed.
func (tx *Tx) Failed() bool { return tx.err != nil }

// ErrBadText refuses on both databases what PostgreSQL cannot hold.
var ErrBadText = errors.New("text must be UTF-8 with no NUL character")

// accepts reports whether a query may run: none has failed, and its text arguments can be stored.
// An argument that cannot fails the transaction.
func (tx *Tx) accepts(args []any) bool {
	if tx.err != nil {
		return false
	}
	if !IsEnvironmentName(tx.environment) {
		tx.err = ErrBadText
		return false
	}
	for _, arg := range args {
		if text, ok := arg.(string); ok && !wire.IsText(text) {
			tx.err = ErrBadText
			return false
		}
	}
	return true
}

// inDialect puts the environment in, and numbers the placeholders for PostgreSQL.
func (tx *Tx) inDialect(query string) string {
	// accepts has seen that the name needs no escaping.
	query = strings.ReplaceAll(query, "@env", "'"+tx.environment+"'")
	if tx.postgres == nil {
		return query
	}
	var numbered strings.Builder
	for i, part := range strings.Split(query, "?") {
		if i > 0 {
			numbered.WriteString("$" + strconv.Itoa(i))
		}
		numbered.WriteString(part)
	}
	return numbered.String()
}

// exec returns the number of rows affected.
func (tx *Tx) exec(query string, args ...any) int64 {
	if !tx.accepts(args) || !tx.affords(args) {
		return 0
	}
	result, err := tx.tx.ExecContext(tx.ctx, tx.inDialect(query), args...)
	if err != nil {
		tx.err = err
		return 0
	}
	affected, _ := result.RowsAffected()
	return affected
}

// eachRow reads each row into a T, through the pointers that fields gives.
func eachRow[T any](tx *Tx, fields func(*T) []any, visit func(T), query string, args ...any) {
	findRow(tx, fields, func(row T) bool {
		visit(row)
		return false
	}, query, args...)
}

// findRow reads rows until one passes, and gives that one or the zero value.
func findRow[T any](tx *Tx, fields func(*T) []any, passes func(T) bool, query string, args ...any) (none T) {
	if !tx.accepts(args) {
		return none
	}
	found, err := tx.tx.QueryContext(tx.ctx, tx.inDialect(query), args...)
	if err != nil {
		tx.err = err
		return none
	}
	defer found.Close()
	for found.Next() {
		var row T
		tx.err = found.Scan(fields(&row)...)
		if tx.err != nil {
			return none
		}
		if passes(row) {
			return row
		}
	}
	tx.err = found.Err()
	return none
}

// rows reads all the rows, or none if there is a failure.
func rows[T any](tx *Tx, fields func(*T) []any, query string, args ...any) (all []T) {
	eachRow(tx, fields, func(row T) { all = append(all, row) }, query, args...)
	if tx.err != nil {
		return nil
	}
	return all
}

// column reads a query of one column.
func column[T any](tx *Tx, query string, args ...any) []T {
	return rows(tx, func(value *T) []any { return []any{value} }, query, args...)
}

// first is the zero value if there are no rows.
func first[T any](all []T) (value T) {
	if len(all) > 0 {
		return all[0]
	}
	return value
}

const rowsAtOnce = 100

// execEach runs a statement whose "VALUES (?)" or "VALUES (@env, ?)" stands for a list of rows, so many at a time.
// It returns the number of rows affected.
func execEach[T any](tx *Tx, query string, all []T, fields func(*T) []any) (affected int64) {
	for part := range slices.Chunk(all, rowsAtOnce) {
		listed, args := withRows(query, part, fields)
		affected += tx.exec(listed, args...)
	}
	return affected
}

func withRows[T any](query string, all []T, fields func(*T) []any) (listed string, args []any) {
	for i := range all {
		for _, field := range fields(&all[i]) {
			args = append(args, reflect.ValueOf(field).Elem().Interface())
		}
	}
	before, rest, _ := strings.Cut(query, "VALUES ")
	pattern, after, _ := strings.Cut(rest, ")")
	row := strings.Replace(pattern, "?", placeholders(len(args)/len(all)), 1) + ")"
	return before + "VALUES " + strings.Repeat(row+",", len(all)-1) + row + after, args
}

func placeholders(n int) string { return strings.Repeat("?,", n-1) + "?" }

func anys[T any](values []T) []any {
	args := make([]any, len(values))
	for i, value := range values {
		args[i] = value
	}
	return args
}
