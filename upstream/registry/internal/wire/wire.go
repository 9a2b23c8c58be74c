// Package wire is the forms in which the registry stores and sends values. All of its packages share them.
package wire

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// Day is 24 hours.
const Day = 24 * time.Hour

// Time is Unix milliseconds. Zero is none.
type Time int64

// At converts t.
func At(t time.Time) Time { return Time(t.UnixMilli()) }

// Time converts back.
func (t Time) Time() time.Time { return time.UnixMilli(int64(t)).UTC() }

// Floor rounds down to a whole number of steps.
func (t Time) Floor(step time.Duration) Time { return t - t%Time(step.Milliseconds()) }

// MarshalJSON writes RFC 3339, or null.
func (t Time) MarshalJSON() ([]byte, error) {
	if t == 0 {
		return []byte("null"), nil
	}
	return json.Marshal(t.Time())
}

// UnmarshalJSON reads what MarshalJSON writes.
func (t *Time) UnmarshalJSON(data []byte) error {
	var parsed *time.Time
	err := json.Unmarshal(data, &parsed)
	*t = 0
	if parsed != nil {
		*t = At(*parsed)
	}
	return err
}

// JSON is JSON text. Empty is null.
type JSON string

// MarshalJSON writes the text itself, or if it has been damaged, a string that holds it.
func (j JSON) MarshalJSON() ([]byte, error) {
	if j == "" {
		return []byte("null"), nil
	}
	if !json.Valid([]byte(j)) {
		return json.Marshal(string(j))
	}
	return []byte(j), nil
}

// UnmarshalJSON keeps the text.
func (j *JSON) UnmarshalJSON(data []byte) error {
	*j = JSON(data)
	if *j == "null" {
		*j = ""
	}
	return nil
}

// Object is a JSON object whose members are not read yet.
type Object = map[string]json.RawMessage

// Normal puts an object's members in order, which a merge patch does not keep.
func Normal(text JSON) []byte {
	var value any
	decoder := json.NewDecoder(strings.NewReader(string(text)))
	decoder.UseNumber()
	_ = decoder.Decode(&value)
	return Encode(value)
}

// Same reports whether two texts hold one value, whatever the order of their members.
func Same(a, b JSON) bool {
	return a == b || len(a) == len(b) && bytes.Equal(Normal(a), Normal(b))
}

// MembersOf is nil for anything but an object.
func MembersOf(text JSON) (members Object) {
	_ = json.Unmarshal([]byte(text), &members)
	return members
}

// NamesIn lists the names of the objects' members, in order and once each.
func NamesIn(objects ...Object) (names []string) {
	for _, object := range objects {
		for name := range object {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Encode is for values that are known to encode.
func Encode(value any) []byte {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err)
	}
	return bytes.TrimSpace(text.Bytes())
}

// JSONOf is empty for nil.
func JSONOf[T any](value *T) JSON {
	if value == nil {
		return ""
	}
	return JSON(Encode(value))
}

// IsText reports whether both databases can hold s.
func IsText(s string) bool { return utf8.ValidString(s) && !strings.ContainsRune(s, 0) }

// Hash is SHA-256 in hex.
func Hash(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) }

// Sign is the HMAC-SHA256 of a message, in hex.
func Sign(secret, message string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(message))
	return fmt.Sprintf("%x", mac.Sum(nil))
}

// NewID is 26 random letters and digits.
func NewID() string { return strings.ToLower(rand.Text()) }
