package offline

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
)

// maxLineBytes fits a sampled event of the largest document.
const maxLineBytes = 16 << 20

// eachLine visits the lines of JSON Lines that are not blank. An error names its line.
func eachLine(r io.Reader, visit func(line []byte) error) error {
	lines := bufio.NewScanner(flagset.AsUTF8(r))
	lines.Buffer(make([]byte, 64<<10), maxLineBytes)
	number := 1
	for lines.Scan() {
		// Where files were joined with cat, any line may be the start of one.
		line := bytes.TrimSpace(flagset.AsText(lines.Bytes()))
		if !flagset.IsText(line) {
			return fmt.Errorf("line %d: %s", number, flagset.NotText)
		}
		if len(line) > 0 {
			if err := visit(line); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
		number++
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d: longer than the limit of %d MiB", number, maxLineBytes>>20)
	}
	return lines.Err()
}

// eachContext visits JSON Lines of contexts or of sampled events. The context is valid only until visit returns.
func eachContext(r io.Reader, visit func(context *table.Context, line []byte, isEvent bool) error) error {
	var context table.Context
	return eachLine(r, func(line []byte) error {
		context.Reset()
		isEvent, err := context.AddRecorded(line)
		if err != nil {
			return err
		}
		return visit(&context, line, isEvent)
	})
}

var errLimitReached = errors.New("the limit is reached")

// ReadContexts gives the first contexts of JSON Lines, taking what Replay takes.
func ReadContexts(r io.Reader, limit int) (contexts []string, err error) {
	err = eachContext(r, func(_ *table.Context, line []byte, isEvent bool) error {
		if isEvent {
			var members map[string]json.RawMessage
			if err := json.Unmarshal(line, &members); err != nil {
				return err
			}
			line = members["context"]
		}
		contexts = append(contexts, string(line))
		if len(contexts) == limit {
			return errLimitReached
		}
		return nil
	})
	if errors.Is(err, errLimitReached) {
		err = nil
	}
	return contexts, err
}

// ReadLines gives the lines that are not blank, without the space around them.
func ReadLines(r io.Reader) (lines []string, err error) {
	err = eachLine(r, func(line []byte) error {
		lines = append(lines, string(line))
		return nil
	})
	return lines, err
}
