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
		if err != nil {
			return err
		}
		if wrapped {
			var members map[string]json.RawMessage
			if err := json.Unmarshal(line, &members); err != nil {
				return err
			}
			line = members["context"]
		}
		contexts = append(contexts, string(line))
		if len(contexts) == most {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return contexts, err
}
