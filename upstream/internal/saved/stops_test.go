package saved

import (
	"bytes"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func records(prefix string, count int, state stops.State, at int64) (all []stops.Record) {
	for i := range count {
		all = append(all, stops.Record{Flag: fmt.Sprint(prefix, i), Kind: stops.Kill, State: state, At: at})
	}
	return all
}

func with(m *stops.Memory, more []stops.Record) *stops.Memory { return m.Merge(more, nil, time.Now()) }

func readStops(t *testing.T, c Copy) *stops.Memory {
	t.Helper()
	m, err := c.Stops("").Read()
	rig.Must(t, err)
	return m
}

func bytesOf(t *testing.T, s *StopsFile) []byte {
	t.Helper()
	text, err := os.ReadFile(s.Path)
	rig.Must(t, err)
	return text
}

func TestStopsReadBackJustAsTheyWere(t *testing.T) {
	c := For(t.TempDir(), "a")
	s := c.Stops("")
	for i, state := range []stops.State{stops.Served, stops.Held, stops.Served} {
		m := &stops.Memory{Source: "a", Revision: int64(9 - i), Highest: 9, Generation: uint64(i)}
		m.Ledger = stops.Ledger{Since: 3, Records: records("f", 2, state, 7)}
		rig.Must(t, s.Save(m))
		rig.Equal(t, "the memory", string(readStops(t, c).JSON()), string(m.JSON()))
	}
	info, err := os.Stat(s.Path)
	rig.Must(t, err)
	rig.Equal(t, "the mode", info.Mode(), 0o600)
}

func TestAChangeAmongManyStopsCostsOneShortLine(t *testing.T) {
	c := For(t.TempDir(), "a")
	s, m := c.Stops(""), with(&stops.Memory{}, records("f", 2000, stops.Served, 1))
	rig.Must(t, s.Save(m))
	before := bytesOf(t, s)
	m = with(m, records("f", 1, stops.Lifted, 2))
	allocated := rig.Allocated(func() {
		rig.Must(t, s.Save(m))
		rig.Must(t, s.Save(m))
	})
	added, isAppended := bytes.CutPrefix(bytesOf(t, s), before)
	if !isAppended || len(added) > 200 || allocated > 32<<10 {
		t.Errorf("%d bytes were written, and %d allocated", len(added), allocated)
	}

	// A ledger keeps no record of so many lifts at once.
	m = with(m, records("f", 2000, stops.Lifted, 3))
	rig.Must(t, s.Save(m))
	for _, r := range readStops(t, c).Records {
		rig.Equal(t, r.Flag, r.State, stops.Lifted)
	}
}

func TestWritersThatShareAFileLoseNothingAndKeepItSmall(t *testing.T) {
	c := For(t.TempDir(), "a")
	const writers, flags, rounds = 3, 100, 20
	var writing sync.WaitGroup
	for writer := range writers {
		writing.Go(func() {
			s, m := c.Stops(""), &stops.Memory{}
			for at := range int64(rounds) {
				m = with(m, records(fmt.Sprint("w", writer, "-"), flags, stops.Held, at+1))
				m = with(m, records(fmt.Sprint("once", writer, "-", at, "-"), 1, stops.Held, rounds))
				if err := s.Save(m); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writing.Wait()
	all := readStops(t, c)
	rig.Equal(t, "the number of stops", len(all.Held()), writers*(flags+rounds))
	for _, r := range all.Records {
		rig.Equal(t, r.Flag, r.At, rounds)
	}
	rig.Equal(t, "the file has grown", len(bytesOf(t, c.Stops(""))) > leastRecordBytes+3*len(all.JSON()), false)
}

func TestDamageCostsOnlyItsLineAndIsMended(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		"cut off": func(text []byte) []byte { return text[:len(text)-5] },
		"changed": func(text []byte) []byte { return bytes.Replace(text, []byte("second"), []byte("secant"), 1) },
		"a newer format": func(text []byte) []byte {
			first, _, _ := bytes.Cut(text, []byte("\n"))
			return fmt.Appendf(first, "\n%s\t{\"format\":2}\n", checksumOf([]byte(`{"format":2}`)))
		},
	} {
		c := For(t.TempDir(), "a")
		s, m := c.Stops(""), &stops.Memory{Source: "a"}
		add := func(flag string) {
			m = with(m, records(flag, 1, stops.Held, 1))
			rig.Must(t, s.Save(m))
		}
		add("first")
		add("second")
		rig.Replace(t, s.Path, damage(bytesOf(t, s)))
		left, err := c.Stops("").Read()
		rig.Equal(t, name, []any{err != nil, left.Source, left.Records}, []any{true, "", m.Records[:1]})
		s = c.Stops("")
		add("third")
		rig.Equal(t, name, readStops(t, c).Records, m.Records)
	}
}

func TestADeletedFileGetsEveryStopBack(t *testing.T) {
	c := For(t.TempDir(), "a")
	s, m := c.Stops(""), with(&stops.Memory{}, records("f", 3, stops.Held, 1))
	rig.Must(t, s.Save(m))
	rig.Must(t, os.Remove(s.Path))
	m = with(m, records("g", 1, stops.Held, 1))
	rig.Must(t, s.Save(m))
	rig.Equal(t, "the records", readStops(t, c).Records, m.Records)
}
