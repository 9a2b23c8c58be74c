package saved

import (
	"os"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestASyncThatFailsSaysSo(t *testing.T) {
	file, err := os.Open(rig.WriteFile(t, "copy", "text"))
	rig.Must(t, err)
	rig.Must(t, syncFile(file))
	rig.Must(t, file.Close())
	rig.Equal(t, "a closed file is an error", syncFile(file) != nil, true)
}
