package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/flagedge/flagedge/cmd/internal/offline"
)

// A terminal is what a command has of its process.
type terminal struct {
	in       io.Reader
	out, err io.Writer
}

// readInput gives a file to read, or standard input for -. An error from read names the file.
func readInput[T any](t *terminal, path string, read func(io.Reader) (T, error)) (value T, err error) {
	input := t.in
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return value, err
		}
		defer file.Close()
		input = file
	}
	value, err = read(input)
	if err != nil {
		return value, fmt.Errorf("%s: %w", path, err)
	}
	return value, nil
}

func (t *terminal) readIDs(path string) ([]string, error) {
	return readInput(t, path, func(file io.Reader) ([]string, error) {
		ids, err := offline.ReadLines(file)
		if err == nil && len(ids) == 0 {
			err = errors.New("there are no ids")
		}
		return ids, err
	})
}

// confirms asks a person at the terminal. A script is taken to mean what it says.
func (t *terminal) confirms(question string) bool {
	if !isTerminal(t.in) || !isTerminal(t.err) {
		return true
	}
	fmt.Fprint(t.err, question, " [y/N] ")
	answer, _ := bufio.NewReader(t.in).ReadString('\n')
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
}

func isTerminal(stream any) bool {
	file, ok := stream.(interface{ Fd() uintptr })
	return ok && term.IsTerminal(int(file.Fd()))
}
