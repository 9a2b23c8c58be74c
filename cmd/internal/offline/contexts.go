package offline

import (
	"encoding/json"
	"errors"
	"io"

	"github.com/flagedge/flagedge/edge/table"
)

var errEnough = errors.New("enough")

// ReadContexts gives the first contexts of JSON Lines, taking what Replay takes.
func ReadContexts(r io.Reader, most int) (contexts []string, err error) {
	var check table.Context
	err = eachLine(r, func(line []byte) error {
		check.Reset()
		wrapped, err := check.AddRecorded(line)
		if err == nil && wrapped {
			var members map[string]json.RawMessage
			err = json.Unmarshal(line, &members)
			line = members["context"]
		}
		if contexts = append(contexts, string(line)); err == nil && len(contexts) == most {
			return errEnough
		}
		return err
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return contexts, err
}
