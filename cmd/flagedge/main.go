// Command flagedge is a feature-flag sidecar and its tools.
//
// Each command is a struct whose tags declare its options to kong, and whose Run method does its work.
// This package is options and wiring; longer work is in cmd/internal.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"slices"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/cmd/internal/admin"
	"github.com/flagedge/flagedge/cmd/internal/completion"
	"github.com/flagedge/flagedge/loadtest"
	"github.com/flagedge/flagedge/upstream/follow"
	"github.com/flagedge/flagedge/upstream/publish"
	"github.com/flagedge/flagedge/upstream/unleash"
)

func main() {
	os.Exit(run(context.Background(), &terminal{in: os.Stdin, out: os.Stdout, err: os.Stderr}, arguments(os.Args)))
}

type commands struct {
	Serve        serveCommand        `cmd:"" help:"Serve flags over HTTP: the sidecar."`
	Unleash      unleashCommand      `cmd:"" aliases:"edge,offline" help:"Stand in for Unleash Edge: serve the flags of an Unleash server, to its SDKs."`
	UnleashProxy unleashProxyCommand `cmd:"" help:"Stand in for Unleash Proxy, before GitLab or an Unleash server."`
	Registry     registryCommand     `cmd:"" help:"Run the registry, where flags are changed."`
	Validate     validateCommand     `cmd:"" help:"Check flag files, and list every problem."`
	Schema       schemaCommand       `cmd:"" help:"Print a JSON Schema of flag files, for editors."`
	Eval         evalCommand         `cmd:"" help:"Evaluate or explain the flags of a file or a registry."`
	Diff         diffCommand         `cmd:"" help:"Compare two flag files: field by field, or by whom the change would move."`
	Publish      publishCommand      `cmd:"" help:"Check a flag file, then publish it to Redis for edges to follow."`
	Gen          genCommand          `cmd:"" help:"Write typed flag keys and variant names for Go or TypeScript."`
	Flags        admin.Flags         `cmd:"" help:"List and change the flags of a registry."`
	Segments     admin.Segments      `cmd:"" help:"List and change the segments of a registry."`
	Plans        admin.Resources     `cmd:"" help:"List and change the plans of a registry."`
	Environments admin.Environments  `cmd:"" help:"List and change the environments of a registry."`
	Approvals    admin.Approvals     `cmd:"" help:"Ask for, give and apply approvals."`
	Tokens       admin.Tokens        `cmd:"" help:"Issue and revoke a registry's tokens."`
	Audit        admin.Audit         `cmd:"" help:"Read and verify a registry's audit log."`
	Samples      admin.Samples       `cmd:"" help:"Erase what a registry has sampled of a user."`
	Loadtest     loadtestCommand     `cmd:"" help:"Measure the latency of any OFREP server at a fixed rate."`
	Healthcheck  healthcheckCommand  `cmd:"" help:"Exit 0 if the server on this machine is ready; for images with no shell."`
	Completion   completionCommand   `cmd:"" help:"Print the script that makes a shell complete these commands."`
	Version      versionCommand      `cmd:"" help:"Print the version."`
}

const description = `Feature flags, answered in microseconds.

Start with: flagedge serve --upstream flags.yaml

Every option can also be set as FLAGEDGE_<OPTION>, and a secret read from the file that FLAGEDGE_<OPTION>_FILE names.
Exit codes: 0, 1 for a failure, 2 for wrong usage.`

// untilSignalled ends on SIGINT or SIGTERM, for commands that have something to finish first.
// A second signal ends the process at once.
func untilSignalled(parent context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(parent, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// A usageError exits with 2.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{error: fmt.Errorf(format, args...)} }

func isUsageError(err error) bool {
	_, ofMain := errors.AsType[usageError](err)
	_, ofAdmin := errors.AsType[admin.UsageError](err)
	causes := []error{follow.ErrBadSource, publish.ErrBadURL, unleash.ErrBadOptions, loadtest.ErrBadURL}
	return ofMain || ofAdmin || slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}

// errReported exits with 1 for a command that has printed its failure itself.
var errReported = errors.New("failed")

// secrets finds passwords in the arguments that the parser quotes back.
var secrets = regexp.MustCompile(`(://)\S*@|(?i)(password=)\S*`)

func parseError(err error) error {
	return usagef("%s", secrets.ReplaceAllString(err.Error(), "$1$2***"))
}

func newParser(term *terminal, exit func(code int)) *kong.Kong {
	return kong.Must(&commands{},
		kong.Name("flagedge"),
		kong.Description(description),
		kong.DefaultEnvars("FLAGEDGE"),
		kong.Resolvers(kong.ResolverFunc(secretFromFile)),
		kong.Vars{"dataDir": follow.DefaultDataDir()},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 110}),
		kong.Bind(term, &admin.Client{Out: term.out, Err: term.err, Confirms: term.confirms, ReadIDs: term.readIDs}),
		kong.Writers(term.out, term.err),
		kong.Exit(exit),
	)
}

// run gives the exit code. A command that would go on until a signal also stops when ctx ends.
func run(ctx context.Context, term *terminal, args []string) int {
	unsetEmptyVariables()
	// The parser asks to exit only once it has printed help.
	helped := false
	parser := newParser(term, func(int) { helped = true })
	if len(args) == 0 {
		parser.Stdout = term.err
		_, _ = parser.Parse([]string{"--help"})
		return 2
	}
	switch args[0] {
	case completion.Command:
		return exitCode(term, completion.Complete(parser))
	case "help":
		args = slices.Concat(args[1:], []string{"--help"})
	case "--version":
		args = []string{"version"}
	}
	args, err := translateUnleash(args)
	if err != nil {
		return exitCode(term, usageError{error: err})
	}
	command, err := parser.Parse(args)
	if helped {
		return 0
	}
	if err != nil {
		return exitCode(term, parseError(err))
	}
	if server, isServer := asServer(command); isServer {
		return exitCode(term, supervise(ctx, term, server, args))
	}
	command.BindTo(ctx, (*context.Context)(nil))
	return exitCode(term, command.Run())
}

func exitCode(term *terminal, err error) int {
	if err == nil {
		return 0
	}
	if !errors.Is(err, errReported) {
		fmt.Fprintln(term.err, "flagedge:", err)
	}
	if isUsageError(err) {
		fmt.Fprintln(term.err, `Add --help for usage.`)
		return 2
	}
	return 1
}
