package unleash_test

import (
	"math/rand/v2"
	"testing"

	"github.com/twmb/murmur3"

	"github.com/flagedge/flagedge/edge/internal/unleash"
)

func TestTheHasherIsMurmur3WhereverThePrefixEnds(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for length := range 70 {
		text, seed := make([]byte, length), uint32(random.Uint64())
		_, _ = random.Read(text)
		for cut := range length + 1 {
			got, want := unleash.NewHasher(string(text[:cut]), seed).Sum(string(text[cut:])), murmur3.SeedSum32(seed, text)
			if got != want {
				t.Fatalf("%x cut at %d: got %x, want %x", text, cut, got, want)
			}
		}
	}
}
