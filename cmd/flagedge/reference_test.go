package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/loadtest/rig"
)

var writeReference = flag.Bool("write-reference", false, "write docs/commands.md in place of checking it")

const referenceOpening = `# Commands and options

<!-- "make docs" writes this page from the program. To change it, change the help texts under cmd/. -->

This page lists every command of ´flagedge´ with its arguments and options. ´flagedge COMMAND --help´ prints the same
text. An option of a command that has subcommands applies to all of them.

You can set each option by the environment variable that stands beside it, and the command line wins over the variable.
An option that is marked as a *secret* can also be [read from a file](access.md#secrets), which you name in the same
variable with ´_FILE´ at its end.

A command exits with 0 if it succeeds, with 1 if it fails, and with 2 if it is used wrongly.
`

func TestTheReferenceOfCommandsIsCurrent(t *testing.T) {
	t.Setenv("STATE_DIRECTORY", "")
	t.Setenv("XDG_STATE_HOME", "~/.local/state")
	commands := newParser(&terminal{out: io.Discard, err: io.Discard}, func(int) {}).Model.Children
	var page strings.Builder
	page.WriteString(strings.ReplaceAll(referenceOpening, "´", "`"))
	page.WriteString("\n| Command | What it does |\n|---|---|\n")
	for _, command := range commands {
		fmt.Fprintf(&page, "| [`%s`](#flagedge-%[1]s) | %s |\n", command.Name, asCell(command.Help))
	}
	for _, command := range commands {
		describeCommand(&page, command, "##")
	}
	path := rig.Root("docs", "commands.md")
	if *writeReference {
		rig.Must(t, os.WriteFile(path, []byte(page.String()), 0o644))
	}
	written, err := os.ReadFile(path)
	rig.Must(t, err)
	if string(written) != page.String() {
		t.Error("docs/commands.md is out of date; run: make docs")
	}
}

func describeCommand(page io.Writer, command *kong.Node, heading string) {
	if command.Hidden {
		return
	}
	name := command.Name
	for parent := command.Parent; parent != nil; parent = parent.Parent {
		name = parent.Name + " " + name
	}
	fmt.Fprintf(page, "\n%s %s\n\n%s\n", heading, name, command.Help)
	if len(command.Aliases) > 0 {
		fmt.Fprintf(page, "\nIt also runs as `%s`.\n", strings.Join(command.Aliases, "` or `"))
	}
	if command.Detail != "" {
		// Markdown takes four spaces for code.
		fmt.Fprintf(page, "\n%s\n", strings.ReplaceAll(command.Detail, "\n  ", "\n    "))
	}
	if len(command.Positional) > 0 {
		fmt.Fprint(page, "\n| Argument | Meaning |\n|---|---|\n")
	}
	for _, argument := range command.Positional {
		fmt.Fprintf(page, "| `%s` | %s |\n", argument.Summary(), asCell(argument.Help))
	}
	describeOptions(page, command.Flags)
	for _, child := range command.Children {
		describeCommand(page, child, heading+"#")
	}
}

// describeOptions writes a table for each group, in the order of the help.
func describeOptions(page io.Writer, options []*kong.Flag) {
	titles := []string{"Option"}
	rows := map[string]string{}
	for _, option := range options {
		if option.Hidden {
			continue
		}
		title := "Option"
		if option.Group != nil {
			title += " (" + option.Group.Title + ")"
		}
		if rows[title] == "" && option.Group != nil {
			titles = append(titles, title)
		}
		rows[title] += describeOption(option)
	}
	for _, title := range titles {
		if rows[title] != "" {
			fmt.Fprintf(page, "\n| %s | Variable | Meaning |\n|---|---|---|\n%s", title, rows[title])
		}
	}
}

func describeOption(option *kong.Flag) string {
	spelling := "--" + option.Name
	if option.Short != 0 {
		spelling = fmt.Sprintf("-%c, %s", option.Short, spelling)
	}
	if option.Tag.Negatable != "" {
		spelling += ", --no-" + option.Name
	}
	if !option.IsBool() {
		spelling += " " + option.FormatPlaceHolder()
	}
	variables := "None"
	if len(option.Envs) > 0 {
		variables = "`" + strings.Join(option.Envs, "`, `") + "`"
	}
	if option.Tag.Has(secretTag) {
		variables += " (secret)"
	}
	meaning := asCell(option.Help)
	if option.Required {
		meaning += " Required."
	}
	return fmt.Sprintf("| `%s` | %s | %s |\n", strings.ReplaceAll(spelling, "|", `\|`), variables, meaning)
}

var asCell = strings.NewReplacer("|", `\|`, "<", `\<`, "*", `\*`, "~", `\~`).Replace
