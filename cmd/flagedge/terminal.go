package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// A terminal is what a command has of its process.
type terminal struct {
	in       io.Reader
	out, err io.Writer
}

// open takes - for standard input.
func (t *terminal) open(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(t.in), nil
	}
	return os.Open(path)
}

// agrees asks a person at the terminal. A script is taken to mean what it says.
func (t *terminal) agrees(question string) bool {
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
