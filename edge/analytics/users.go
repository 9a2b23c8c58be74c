package analytics

import (
	"encoding/json"
	"errors"
	"math/bits"
	"slices"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/table"
)

// A registry needs only so many contexts, but it estimates users from every sampled one. So of the
// events that it does not want whole, it gets who had which result: a bit each, where an event has 80 bytes.

// UserGroup is some sampled users who had one result of one flag.
type UserGroup struct {
	Time       time.Time
	SampleRate float64
	Flag       string
	// Label is "off" for all who were not enabled, and else the variant or "on".
	Label string
	// Users are each a UserHash.
	Users []uint32
}

// UserHash stands for a user in estimates of how many there are.
func UserHash(user string) uint32 { return uint32(xxhash.Sum64String(user) >> 32) }

const (
	// maxUsers is how many bits a mask has.
	maxUsers = 64
	// usersLineBytes is about where a line ends, and another goes on with the next flag.
	usersLineBytes = 64 << 10
)

type usersLine struct {
	Time       time.Time `json:"time"`
	SampleRate float64   `json:"sampleRate"`
	Events     uint64    `json:"events"`
	Hashes     []uint32  `json:"hashes"`
	// Flags has, by flag and label, a mask whose bit n is set for the user at Hashes[n].
	Flags map[string]map[string]userMask `json:"flags"`
}

// A userMask is written in hex, since not every reader of JSON keeps 64 bits of a number.
type userMask uint64

func (m userMask) MarshalText() ([]byte, error) { return strconv.AppendUint(nil, uint64(m), 16), nil }

func (m *userMask) UnmarshalText(text []byte) error {
	value, err := strconv.ParseUint(string(text), 16, 64)
	*m = userMask(value)
	return err
}

// A userSet holds the users of some withheld events, all from one table.
type userSet struct {
	table  *table.Table
	time   time.Time
	events uint64
	hashes []uint32
	// masks are by ResultID.
	masks []userMask
}

func (u *userSet) hasRoomFor(s *sample) bool {
	return u.events == 0 || u.table == s.table && len(u.hashes) < maxUsers
}

func (u *userSet) add(s *sample) {
	if u.events == 0 {
		*u = userSet{table: s.table, time: s.time, hashes: []uint32{}, masks: make([]userMask, len(s.table.Results()))}
	}
	u.events++
	user := table.IDsOf(s.context).User
	if user == "" {
		return
	}
	hash := UserHash(user)
	place := slices.Index(u.hashes, hash)
	if place < 0 {
		place = len(u.hashes)
		u.hashes = append(u.hashes, hash)
	}
	for _, id := range s.ids {
		u.masks[id] |= 1 << place
	}
}

// drain gives the users as lines, and empties the set.
func (u *userSet) drain(rate float64) (lines [][]byte) {
	if u.events == 0 {
		return nil
	}
	line := usersLine{Time: u.time.UTC(), SampleRate: rate, Events: u.events, Hashes: u.hashes}
	line.Flags = map[string]map[string]userMask{}
	size := 0
	for id, mask := range u.masks {
		if mask == 0 {
			continue
		}
		if size > usersLineBytes {
			lines = append(lines, appendLine(nil, "users", line))
			clear(line.Flags)
			line.Events = 0
			size = 0
		}
		r := &u.table.Results()[id]
		label := Label(r.Variant, r.Enabled)
		if line.Flags[r.Key] == nil {
			line.Flags[r.Key] = map[string]userMask{}
		}
		line.Flags[r.Key][label] |= mask
		size += len(r.Key) + len(label) + len(`"":{"":"ffffffffffffffff"},`)
	}
	*u = userSet{}
	return append(lines, appendLine(nil, "users", line))
}

func (b *Batch) readUsers(text []byte) error {
	var line usersLine
	if err := json.Unmarshal(text, &line); err != nil {
		return err
	}
	if len(line.Hashes) > maxUsers {
		return errors.New("a line has at most 64 users")
	}
	b.Withheld += line.Events
	for flag, masks := range line.Flags {
		for label, mask := range masks {
			s := UserGroup{Time: line.Time, SampleRate: line.SampleRate, Flag: flag, Label: label}
			s.Users = make([]uint32, 0, bits.OnesCount64(uint64(mask)))
			for place, hash := range line.Hashes {
				if mask>>place&1 != 0 {
					s.Users = append(s.Users, hash)
				}
			}
			b.UserGroups = append(b.UserGroups, s)
		}
	}
	return nil
}
