package unleash

import "math/bits"

// Hasher is MurmurHash3 (x86, 32 bits) of a fixed prefix and an id. A request hashes its id for dozens of
// groups, so the prefix's whole words are mixed in ahead, and the id is read where it lies.
type Hasher struct {
	state uint32
	// pending holds the prefix's last length%4 bytes.
	pending uint32
	length  uint32
}

// NewHasher takes the prefix and the hash's seed.
func NewHasher(prefix string, seed uint32) Hasher { return Hasher{state: seed}.after(prefix) }

// Sum is the hash of the prefix followed by the id.
func (h Hasher) Sum(id string) uint32 {
	h = h.after(id)
	sum := h.state ^ scramble(h.pending) ^ h.length
	sum = (sum ^ sum>>16) * 0x85ebca6b
	sum = (sum ^ sum>>13) * 0xc2b2ae35
	return sum ^ sum>>16
}

func (h Hasher) after(text string) Hasher {
	state, pending, pendingBits := h.state, uint64(h.pending), h.length%4*8
	length := h.length + uint32(len(text))
	for ; len(text) >= 4; text = text[4:] {
		word := uint32(text[0]) | uint32(text[1])<<8 | uint32(text[2])<<16 | uint32(text[3])<<24
		pending |= uint64(word) << pendingBits
		state = mix(state, uint32(pending))
		pending >>= 32
	}
	for i := range len(text) {
		pending |= uint64(text[i]) << pendingBits
		pendingBits += 8
	}
	if pendingBits >= 32 {
		state = mix(state, uint32(pending))
		pending >>= 32
	}
	return Hasher{state: state, pending: uint32(pending), length: length}
}

func scramble(word uint32) uint32 { return bits.RotateLeft32(word*0xcc9e2d51, 15) * 0x1b873593 }

func mix(state, word uint32) uint32 {
	return bits.RotateLeft32(state^scramble(word), 13)*5 + 0xe6546b64
}
