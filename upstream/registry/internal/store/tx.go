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
type Tx struct {
	ctx      context.Context
	tx       *sql.Tx
	postgres bool
	err      error
}

// Failed reports whether a query has failed.
func (tx *Tx) Failed() bool { return tx.err != nil }

// ErrBadText refuses on both databases what PostgreSQL cannot hold.
var ErrBadText = errors.New("text must be UTF-8 with no NUL character")

// prepare numbers the placeholders for PostgreSQL. It is false after a failure.
func (tx *Tx) prepare(query *string, args []any) bool {
	for _, arg := range args {
		if text, ok := arg.(string); ok && tx.err == nil && !wire.IsText(text) {
			tx.err = ErrBadText
		}
	}
	if tx.postgres {
		var numbered strings.Builder
		for i, part := range strings.Split(*query, "?") {
			if i > 0 {
				numbered.WriteString("$" + strconv.Itoa(i))
			}
			numbered.WriteString(part)
		}
		*query = numbered.String()
	}
	return tx.err == nil
}

// exec returns the number of rows affected.
func (tx *Tx) exec(query string, args ...any) (affected int64) {
	if tx.prepare(&query, args) {
		var result sql.Result
		if result, tx.err = tx.tx.ExecContext(tx.ctx, query, args...); tx.err == nil {
			affected, _ = result.RowsAffected()
		}
	}
	return affected
}

// rows reads each row into a T, through the pointers that fields gives.
func rows[T any](tx *Tx, fields func(*T) []any, query string, args ...any) (all []T) {
	if !tx.prepare(&query, args) {
		return nil
	}
	found, err := tx.tx.QueryContext(tx.ctx, query, args...)
	if tx.err = err; err != nil {
		return nil
	}
	defer found.Close()
	for tx.err == nil && found.Next() {
		all = append(all, *new(T))
		tx.err = found.Scan(fields(&all[len(all)-1])...)
	}
	if tx.err = errors.Join(tx.err, found.Err()); tx.err != nil {
		return nil
	}
	return all
}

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

// execEach runs a statement whose "(?)" stands for a list of rows, some hundred at a time.
func execEach[T any](tx *Tx, query string, all []T, fields func(*T) []any) {
	for part := range slices.Chunk(all, 100) {
		var args []any
		for i := range part {
			for _, field := range fields(&part[i]) {
				args = append(args, reflect.ValueOf(field).Elem().Interface())
			}
		}
		row := "(" + placeholders(len(args)/len(part)) + ")"
		tx.exec(strings.Replace(query, "(?)", strings.Repeat(row+",", len(part)-1)+row, 1), args...)
	}
}

func placeholders(n int) string { return strings.Repeat("?,", n-1) + "?" }

func anys(texts []string) []any {
	args := make([]any, len(texts))
	for i, text := range texts {
		args[i] = text
	}
	return args
}
