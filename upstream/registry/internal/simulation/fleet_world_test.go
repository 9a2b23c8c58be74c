package simulation

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/follow"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// The first edge follows the registry, the second follows Redis, and the third follows those two edges.
const edgeCount = 3

// A site is the real system under a fake clock: a registry, Redis, a fallback file and edges, with all of their
// background work running.
type site struct {
	t      *testing.T
	dir    string
	client *http.Client

	// registry is nil while it is stopped.
	registry        *registry.Registry
	registryAddress string
	stopRegistry    func()
	redisPrefix     string
	// redis is the registry's and the operator's link.
	redis *link
	// file is served at a plain URL, since a watch on a folder would keep the clock from moving.
	file    atomic.Pointer[[]byte]
	fileURL string
	edges   [edgeCount]*runningEdge
}

type runningEdge struct {
	address, dir string
	// links lead to its upstreams, which sources names.
	links   []*link
	sources []string
	// stop is nil while it is stopped.
	stop func()

	mu sync.Mutex
	// served has each document that it has served, until the model takes them.
	served []*flagset.Document
}

func newSite(t *testing.T, dir string, redis *rig.Redis) *site {
	s := &site{t: t, dir: dir, registryAddress: newAddress(t), redisPrefix: wire.NewID(), redis: linkToRedis(t, redis)}
	s.client = &http.Client{Transport: &http.Transport{DialContext: rig.Dial, DisableKeepAlives: true}}
	s.serveFile()
	for i := range s.edges {
		s.edges[i] = &runningEdge{address: newAddress(t), dir: filepath.Join(dir, "edge"+wire.NewID())}
	}
	s.edges[0].links = []*link{linkTo(t, s.registryAddress), linkToRedis(t, redis)}
	s.edges[0].sources = []string{"http://" + s.edges[0].links[0].address}
	s.edges[1].links = []*link{linkToRedis(t, redis)}
	s.edges[1].sources = []string{s.redisURL(s.edges[1].links[0])}
	for _, upstream := range s.edges[:2] {
		l := linkTo(t, upstream.address)
		s.edges[2].links = append(s.edges[2].links, l)
		s.edges[2].sources = append(s.edges[2].sources, "http://"+l.address)
	}
	return s
}

func (s *site) redisURL(l *link) string { return "redis://" + l.address + "?prefix=" + s.redisPrefix }

func (s *site) serveFile() {
	listener := rig.ListenInMemory(s.t, newAddress(s.t))
	s.fileURL = "http://" + listener.Addr().String() + "/flags.json"
	s.file.Store(new([]byte))
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(*s.file.Load())
	})}
	go func() { _ = server.Serve(listener) }()
	s.t.Cleanup(func() { _ = server.Close() })
}

func (s *site) databaseDir() string { return filepath.Join(s.dir, "registry") }

func copyFolder(from, to string) {
	must(os.RemoveAll(to))
	must(os.CopyFS(to, os.DirFS(from)))
}

// inBackground gives a function that ends the work, and waits for that.
func inBackground(work func(context.Context)) (stop func()) {
	working, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { work(working) })
	return func() {
		cancel()
		running.Wait()
	}
}

func (s *site) startRegistry() {
	if s.registry != nil {
		return
	}
	r, err := registry.Open(ctx, registry.Options{DataDir: s.databaseDir(), Redis: s.redisURL(s.redis)})
	must(err)
	r.Start()
	listener := rig.ListenInMemory(s.t, s.registryAddress)
	stopServing := inBackground(func(ctx context.Context) { _ = r.Server.Serve(ctx, listener) })
	s.registry = r
	s.stopRegistry = func() {
		stopServing()
		r.Close()
		s.registry = nil
	}
}

func (s *site) haltRegistry() {
	if s.registry != nil {
		s.stopRegistry()
	}
}

func (s *site) startEdge(e *runningEdge) {
	if e.stop != nil {
		return
	}
	flags, err := engine.New(engine.Options{})
	must(err)
	stopWatching := inBackground(func(ctx context.Context) { e.watch(ctx, flags) })
	options := follow.Options{Sources: e.sources, Token: rig.OwnerToken, DataDir: e.dir, Poll: 2 * time.Second}
	follower, err := follow.Start(flags, options)
	must(err)
	server, err := httpapi.New(flags, serverOptions(follower))
	must(err)
	listener := rig.ListenInMemory(s.t, e.address)
	stopServing := inBackground(func(ctx context.Context) { _ = server.Serve(ctx, listener) })
	e.stop = func() {
		follower.Close()
		stopServing()
		server.Close()
		stopWatching()
		flags.Close()
		e.stop = nil
	}
}

func (e *runningEdge) halt() {
	if e.stop != nil {
		e.stop()
	}
}

// watch notes even a document that is served only for a moment.
func (e *runningEdge) watch(ctx context.Context, flags *engine.Engine) {
	for {
		changed, isLast := flags.Changed(), ctx.Err() != nil
		if served := flags.Table(); served != nil {
			e.mu.Lock()
			e.served = append(e.served, served.Document())
			e.mu.Unlock()
		}
		if isLast {
			return
		}
		select {
		case <-ctx.Done():
		case <-changed:
		}
	}
}

func (e *runningEdge) takeServed() (served []*flagset.Document) {
	e.mu.Lock()
	defer e.mu.Unlock()
	served, e.served = e.served, nil
	return served
}

func (e *runningEdge) isCutOff() bool { return e.links[0].isCut.Load() }

func (e *runningEdge) setCutOff(isCut bool) {
	for _, l := range e.links {
		l.isCut.Store(isCut)
		if isCut {
			l.cut()
		}
	}
}

// call gives the status 0 if nothing listens.
func (s *site) call(method, address, path, body string) (status int, answer []byte) {
	request, err := http.NewRequest(method, fmt.Sprint("http://", address, path), strings.NewReader(body))
	must(err)
	request.Header.Set("Authorization", "Bearer "+rig.OwnerToken)
	response, err := s.client.Do(request)
	if err != nil {
		return 0, nil
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	must(err)
	return response.StatusCode, answer
}

func (s *site) close() {
	for _, e := range s.edges {
		e.halt()
	}
	s.haltRegistry()
}
