package scalar

import (
	"encoding/binary"
	"math"
)

// AppendKey appends bytes that are equal for equal numbers, and for no others.
func (a Number) AppendKey(dst []byte) []byte {
	if a.float == 0 {
		// Zero may have either sign.
		return append(dst, 0)
	}
	dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(a.float))
	return binary.AppendUvarint(dst, a.magnitude)
}
