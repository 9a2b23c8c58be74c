package main

import (
	"context"
	"io"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"syscall"

	"github.com/alecthomas/kong"
	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/reload"
)

// A serverCommand runs until it is told to stop, and reloads on SIGHUP. It has no Run method.
type serverCommand interface {
	// runServer starts the server's parts, and ends by calling the supervisor's run.
	runServer(context.Context, *supervisor) error
	logger(to io.Writer) *slog.Logger
	loadCertificate() (*httpapi.Certificate, error)
}

func asServer(command *kong.Context) (server serverCommand, isServer bool) {
	server, isServer = command.Selected().Target.Addr().Interface().(serverCommand)
	return server, isServer
}

// A supervisor does what every server needs: it holds the listeners, reloads on SIGHUP, and reports to systemd.
type supervisor struct {
	term    *terminal
	log     *slog.Logger
	args    []string
	hangups chan os.Signal
	// certificate is nil without --tls-cert.
	certificate *httpapi.Certificate
	listeners   []net.Listener
}

// A service is a server that has started, and is about to answer.
type service struct {
	// serve answers until its context ends.
	serve func(context.Context) error
	// awaitReady returns once there are flags to answer with.
	awaitReady func(context.Context) error
	// reload is given the same command as was started, with the secrets that its files hold now.
	reload func(ctx context.Context, plan *reload.Plan, next serverCommand) error
	// makesLittleGarbage is set for a server that only follows and evaluates flags.
	makesLittleGarbage bool
}

func supervise(ctx context.Context, term *terminal, command serverCommand, args []string) (err error) {
	s := &supervisor{term: term, log: command.logger(term.err), args: args, hangups: make(chan os.Signal, 1)}
	signal.Notify(s.hangups, syscall.SIGHUP)
	defer signal.Stop(s.hangups)
	// Otherwise a reader of --analytics stdout that goes away would end the process.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := untilSignalled(ctx)
	defer stop()
	if s.certificate, err = command.loadCertificate(); err != nil {
		return err
	}
	defer s.closeListeners()
	return command.runServer(ctx, s)
}

// run returns once the service has stopped, and no reload is under way.
func (s *supervisor) run(ctx context.Context, running service) error {
	var background sync.WaitGroup
	defer background.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	ready := make(chan struct{})
	background.Go(func() {
		if running.awaitReady(ctx) == nil {
			close(ready)
			// An idle server would keep the garbage of its start for minutes.
			debug.FreeOSMemory()
			if running.makesLittleGarbage {
				limitHeadroom()
			}
		}
	})
	background.Go(func() { s.handleEvents(ctx, running, ready) })
	return running.serve(ctx)
}

func (s *supervisor) handleEvents(ctx context.Context, running service, ready <-chan struct{}) {
	// unannounced is nil while systemd knows that the server is ready.
	unannounced := ready
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-unannounced:
			s.notify(daemon.SdNotifyReady)
			unannounced = nil
		case <-s.hangups:
			s.notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec())
			s.reload(ctx, running)
			unannounced = ready
		}
	}
	s.notify(daemon.SdNotifyStopping)
}

func (s *supervisor) reload(ctx context.Context, running service) {
	s.log.Info("reloading flags, secrets and certificates")
	err := reload.Run(ctx, s.log, func(plan *reload.Plan) error {
		// Parsing the arguments is what reads the files of secrets.
		command, err := newParser(s.term, func(int) {}).Parse(s.args)
		if err != nil {
			return parseError(err)
		}
		if s.certificate != nil {
			if err := s.certificate.Reload(plan); err != nil {
				return badCertificate(err)
			}
		}
		next, _ := asServer(command)
		return running.reload(ctx, plan, next)
	})
	switch {
	case err == nil:
		s.log.Info("reloaded")
	case ctx.Err() == nil:
		s.log.Error("the reload failed, so the server carries on as it was", "error", err)
	}
}

// notify does nothing unless systemd has set NOTIFY_SOCKET.
func (s *supervisor) notify(state string) {
	if _, err := daemon.SdNotify(false, state); err != nil {
		s.log.Warn("systemd cannot be notified", "error", err)
	}
}
