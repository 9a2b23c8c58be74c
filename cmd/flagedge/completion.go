package main

import (
	"fmt"
	"os"

	"github.com/flagedge/flagedge/cmd/internal/completion"
)

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (completionCommand) Help() string {
	return `It changes no file. Add the line for your shell to its start-up file:

  eval "$(flagedge completion bash)"    # ~/.bashrc
  eval "$(flagedge completion zsh)"     # ~/.zshrc
  flagedge completion fish | source     # ~/.config/fish/config.fish`
}

func (c *completionCommand) Run(term *terminal) error {
	binary, err := os.Executable()
	if err != nil {
		return fmt.Errorf("this program's own path is unknown: %w", err)
	}
	_, err = fmt.Fprint(term.out, completion.Script(c.Shell, binary))
	return err
}
