// Package flagtest holds what the edge's tests share: the worked cases, and random documents.
package flagtest

import (
	_ "embed"
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

//go:embed testdata/evaluation.json
var evaluationJSON []byte

// Now is the instant at which the cases hold, and around which random documents change.
var Now = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

// Suite is the language-neutral contract of evaluation.
type Suite struct {
	Groups []struct {
		Name     string
		Document json.RawMessage
		Cases    []struct {
			Flag    string
			Context json.RawMessage
			Expect  Result
		}
	}
	Buckets []BucketVector
}

// Result is a result as the API writes it.
type Result struct {
	Enabled bool
	Value   any
	Variant *string
	Source  string
}

// BucketVector freezes one id's buckets.
type BucketVector struct {
	ID, Hash, Seed      string
	Bucket, SplitBucket int32
}

// Document has one flag, "f", that buckets as the vector says.
func (v BucketVector) Document() []byte {
	rollout := Object{"percentage": 50, "hash": v.Hash, "seed": v.Seed}
	return JSON(Object{"flags": Object{"f": Object{"rollout": rollout}}})
}

// Cases loads the suite.
func Cases(tb testing.TB) Suite {
	tb.Helper()
	suite := Decode[Suite](tb, evaluationJSON)
	if len(suite.Groups) == 0 || len(suite.Buckets) == 0 {
		tb.Fatal("the suite is empty")
	}
	return suite
}

// Object is a JSON object.
type Object = map[string]any

// JSON encodes a value that is known to encode.
func JSON(value any) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}

// Decode fails the test on bad JSON.
func Decode[T any](tb testing.TB, data []byte) (value T) {
	tb.Helper()
	if err := json.Unmarshal(data, &value); err != nil {
		tb.Fatalf("%v in %.500s", err, data)
	}
	return value
}

// Parse fails the test on a bad document.
func Parse[T string | []byte | json.RawMessage](tb testing.TB, text T) *flagset.Document {
	tb.Helper()
	doc, err := flagset.Parse("test", []byte(text))
	if err != nil {
		tb.Fatalf("%v\nin %.2000s", err, text)
	}
	return doc
}

// Equal fails the test unless got and want are deeply equal.
func Equal[T any](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if !reflect.DeepEqual(got, want) {
		tb.Fatalf("%s:\n got %s\nwant %s", what, JSON(got), JSON(want))
	}
}
