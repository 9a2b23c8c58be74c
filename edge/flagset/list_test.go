package flagset

import (
	"cmp"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"
)

// randomSplices gives splices of the model, and the model after them.
func randomSplices(random *rand.Rand, model []int, distinct int) (splices []Splice[int], next []int) {
	length := func() int { return []int{0, 0, 1, 1, 3, 200, 700}[random.IntN(7)] }
	read := 0
	for range random.IntN(4) {
		at := read + random.IntN(len(model)-read+1)
		s := Splice[int]{At: at, Removed: model[at:min(at+length(), len(model))]}
		for range length() {
			s.Added = append(s.Added, random.IntN(distinct))
		}
		splices = append(splices, s)
		next = slices.Concat(next, model[read:at], s.Added)
		read = s.end()
	}
	return splices, slices.Concat(next, model[read:])
}

func TestAListActsAsASlice(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		distinct := []int{3, 1 << 30}[seed%2]
		var model []int
		var list List[int]
		for range 20 {
			splices, want := randomSplices(random, model, distinct)
			next := list.Spliced(splices...)
			if !slices.Equal(next.Slice(), want) || !slices.Equal(slices.Collect(next.Values()), want) || next.Len() != len(want) {
				t.Fatalf("seed %d: the spliced list is wrong", seed)
			}
			if !slices.Equal(list.Slice(), model) {
				t.Fatalf("seed %d: the old list has changed", seed)
			}
			for _, to := range []List[int]{next, ListOf(slices.Clone(want)...)} {
				found := list.SplicesTo(to)
				if !slices.Equal(list.Spliced(found...).Slice(), want) {
					t.Fatalf("seed %d: the splices that were found give another list", seed)
				}
				for _, s := range found {
					if !slices.Equal(s.Removed, model[s.At:s.end()]) {
						t.Fatalf("seed %d: a splice removes what is not there", seed)
					}
				}
			}
			if most := 2 + len(want)/(chunkLength/4); len(next.chunks) > most {
				t.Fatalf("seed %d: %d items are in %d chunks", seed, len(want), len(next.chunks))
			}
			model, list = want, next
		}
	}
}

func TestSplicesNameOnlyWhatChanged(t *testing.T) {
	var items []int
	for n := range 100_000 {
		items = append(items, 2*n)
	}
	list := ListOf(items...)
	made := []Splice[int]{{At: 7, Added: []int{13}}, {At: 50_000, Removed: []int{100_000}}, {At: 100_000, Added: []int{200_001}}}
	next := list.Spliced(made...)
	for name, to := range map[string]List[int]{"shared": next, "fresh": ListOf(next.Slice()...)} {
		same := func(a, b Splice[int]) bool {
			return a.At == b.At && slices.Equal(a.Removed, b.Removed) && slices.Equal(a.Added, b.Added)
		}
		if found := list.SplicesTo(to); !slices.EqualFunc(found, made, same) {
			t.Errorf("%s: got %v", name, found)
		}
	}
	shared := 0
	for range sharedChunks(list.chunks, next.chunks) {
		shared++
	}
	if shared < len(list.chunks)-4 {
		t.Errorf("only %d of %d chunks are shared", shared, len(list.chunks))
	}
	if at, found := next.Search(13, cmp.Compare); at != 7 || !found {
		t.Errorf("13 is at %d, %t", at, found)
	}
	if at, found := next.Search(100_000, cmp.Compare); at != 50_001 || found {
		t.Errorf("100,000 is at %d, %t", at, found)
	}
}

func TestAListIsAListInJSON(t *testing.T) {
	var read struct{ A, B List[string] }
	const text = `{"A":["<",""],"B":[]}`
	if err := json.Unmarshal([]byte(text), &read); err != nil {
		t.Fatal(err)
	}
	if written, _ := encode(nil, read); string(written) != text {
		t.Errorf("got %s", written)
	}
}
