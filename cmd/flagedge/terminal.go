package main

import (
	"io"
	"os"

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

func isTerminal(w io.Writer) bool {
	file, ok := w.(interface{ Fd() uintptr })
	return ok && term.IsTerminal(int(file.Fd()))
}
