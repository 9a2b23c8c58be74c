package flagset

import (
	"fmt"
	"regexp"
	"strconv"
)

// Tag names the state of a document.
type Tag struct {
	Revision int64
	// Checksum adds up a hash of each flag, segment and plan, and one of each override and each value in a segment's
	// lists. So a change corrects it by what went and what came, and it is the same wherever the content is.
	Checksum uint64
}

// String is REVISION-CHECKSUM.
func (t Tag) String() string { return fmt.Sprintf("%d-%016x", t.Revision, t.Checksum) }

// ETag is the tag in quotes.
func (t Tag) ETag() string { return `"` + t.String() + `"` }

// Proxies that compress make an ETag weak, or add a word to it.
var tagPattern = regexp.MustCompile(`^\s*(?:W/)?"?(\d+)-([0-9a-f]{16})\b`)

// ParseTag reads what String or ETag has written.
func ParseTag(text string) (tag Tag, ok bool) {
	match := tagPattern.FindStringSubmatch(text)
	if match == nil {
		return Tag{}, false
	}
	revision, err := strconv.ParseInt(match[1], 10, 64)
	checksum, _ := strconv.ParseUint(match[2], 16, 64)
	return Tag{Revision: revision, Checksum: checksum}, err == nil
}
