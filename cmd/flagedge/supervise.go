package main

import (
	"context"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/cmd/internal/reload"
)

// A serverCommand runs until it is told to stop, and is started afresh on SIGHUP. It has no Run method.
type serverCommand interface {
	runServer(ctx context.Context, term *terminal, generation *reload.Generation) error
	logger(to io.Writer) *slog.Logger
}

func asServer(command *kong.Context) (server serverCommand, isServer bool) {
	server, isServer = command.Selected().Target.Addr().Interface().(serverCommand)
	return server, isServer
}

// supervise parses the arguments again for each reload, since that is what reads the files of secrets.
func supervise(ctx context.Context, term *terminal, first serverCommand, args []string) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	// Otherwise a reader of --analytics stdout that goes away would end the process.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := untilSignalled(ctx)
	defer stop()
	runServer := func(ctx context.Context, generation *reload.Generation) error {
		if generation.IsFirst() {
			return first.runServer(ctx, term, generation)
		}
		command, err := newParser(term, func(int) {}).Parse(args)
		if err != nil {
			return parseError(err)
		}
		server, _ := asServer(command)
		return server.runServer(ctx, term, generation)
	}
	supervisor := reload.Supervisor{Run: runServer, Reloads: hangups, Log: first.logger(term.err)}
	return supervisor.Supervise(ctx)
}
