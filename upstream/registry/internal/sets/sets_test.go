package sets

import (
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestSubtractKeepsOrderAndRepeatsAndIsNilForNothing(t *testing.T) {
	rig.Equal(t, "the rest", Subtract([]int{3, 1, 2, 3}, []int{1, 4}), []int{3, 2, 3})
	rig.Equal(t, "nothing is nil", Subtract([]int{1}, []int{1}) == nil, true)
}
