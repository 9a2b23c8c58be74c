package follow

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestAFallbackMustBeNewerAndTheFirstUpstreamNeedNot(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		first, f := edgeBackend(t)
		second := documentBackend(t)
		first.put(numbered(5))
		second.put(numbered(9))
		options := first.options
		options.Sources = append(options.Sources, second.options.Sources...)
		options.Poll = second.options.Poll
		n := follow(t, options)
		n.awaitEdition(5, false)

		second.put(numbered(3))
		repair := f.faults()["502"]()
		n.awaitBreaker(0, "open")
		n.awaitEdition(5, true)
		second.put(numbered(7))
		n.awaitEdition(7, false)

		// It comes back with the very document and ETag that it had.
		repair()
		n.awaitEdition(5, false)
		first.put(numbered(2))
		n.awaitEdition(2, false)
		rig.Equal(t, "documents served", strings.Count(n.logText(), "serving a new document"), 4)
	})
}

func TestAnOlderFallbackLosesToTheSavedCopy(t *testing.T) {
	t.Parallel()
	first, second := fileBackend(t), fileBackend(t)
	first.put(numbered(5))
	second.put(numbered(3))
	options := Options{Sources: append(first.options.Sources, second.options.Sources...), DataDir: t.TempDir()}
	follow(t, options).stop()
	first.faults["deleted"]()
	n := follow(t, options)
	rig.Eventually(t, "both to be tried", func() bool { return n.follower.Status().Upstreams[0].Failures > 2 })
	n.awaitEdition(5, true)

	options.DataDir = t.TempDir()
	follow(t, options).awaitEdition(3, false)
}

func TestTheStaleMarkPassesDownAChain(t *testing.T) {
	t.Parallel()
	b := fileBackend(t)
	b.put(numbered(1))
	last := follow(t, Options{Sources: []string{follow(t, b.options).URL}})
	last.awaitEdition(1, false)
	b.faults["deleted"]()
	last.awaitEdition(1, true)
	b.put(numbered(1))
	last.awaitEdition(1, false)
}

func savedCopy(t *testing.T, b backend) string {
	b.put(numbered(1))
	follow(t, b.options).stop()
	copies, _ := filepath.Glob(filepath.Join(b.options.DataDir, "last-known-good-*"))
	info, err := os.Stat(strings.Join(copies, ""))
	rig.Must(t, err)
	rig.Equal(t, "mode", info.Mode(), 0o600)
	return copies[0]
}

func TestABadSavedCopyIsNeverServed(t *testing.T) {
	t.Parallel()
	other, b := fileBackend(t), fileBackend(t)
	other.options.DataDir, b.options.DataDir = t.TempDir(), t.TempDir()
	foreign, err := os.ReadFile(savedCopy(t, other))
	rig.Must(t, err)
	path := savedCopy(t, b)
	good, err := os.ReadFile(path)
	rig.Must(t, err)
	b.faults["deleted"]()
	for cause, content := range map[string]string{
		"empty":           "",
		"cut off":         string(good[:len(good)*3/4]),
		"no header":       string(good[:len(good)/4]),
		"damaged":         strings.Replace(string(good), `"percentage":50`, `"percentage":90`, 1),
		"checksum":        strings.Replace(string(good), `"tag":"1-`, `"tag":"2-`, 1),
		"other upstreams": string(foreign),
		"format 3":        strings.Replace(string(good), `"format":2`, `"format":3`, 1),
	} {
		rig.Replace(t, path, content)
		n := serve(t, httpapi.Options{})
		if err := n.follow(b.options); !errors.Is(err, os.ErrNotExist) || n.edge.Table() != nil {
			t.Errorf("%s: started with %v", cause, err)
		}
		rig.Contains(t, n.logText(), cause)
	}
}

func TestConstantReloadsMixNoDocumentsAndLeakNothing(t *testing.T) {
	others := goleak.IgnoreCurrent()
	var tables, collected atomic.Int32
	t.Run("reloads", func(t *testing.T) {
		b, _ := edgeBackend(t)
		uniform := func(edition int) string {
			text := fmt.Sprintf("revision: %d\nflags:\n", edition)
			for i := range 50 {
				text += fmt.Sprintf("  f%d: {variants: [{name: e%d}], expiresAt: 2999-01-01}\n", i, edition)
			}
			return text + fmt.Sprintf("  edition: {variants: [{name: e%d}]}", edition)
		}
		b.put(uniform(1))
		n := follow(t, b.options)
		n.awaitEdition(1, false)
		var done atomic.Bool
		var askers sync.WaitGroup
		for range 4 {
			askers.Go(func() {
				for !done.Load() {
					r, err := n.Try("GET", "/api/v1/features", "")
					if err != nil || strings.Count(r.Body, `"variant":"e`+r.Header.Get("X-Flagedge-Revision")+`"`) != 51 {
						t.Errorf("a mixed answer: %v %v %s", err, r.Header, r.Body)
						return
					}
				}
			})
		}
		for edition := 2; edition < 100; edition++ {
			b.put(uniform(edition))
			n.awaitEdition(edition, false)
			tables.Add(1)
			runtime.AddCleanup(n.edge.Table(), func(int) { collected.Add(1) }, 0)
		}
		done.Store(true)
		askers.Wait()
		rig.Eventually(t, "all tables but the last to be collected", func() bool { runtime.GC(); return collected.Load() == tables.Load()-1 })
	})
	rig.Eventually(t, "every goroutine to end", func() bool {
		// fasthttp's own: its clock, and each worker pool's cleaner, which wakes every 10 s.
		err := goleak.Find(others, goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.updateServerDate.func1"),
			goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.(*workerPool).Start.func2"),
			goleak.IgnoreAnyFunction("net/http.(*persistConn).readLoop"), goleak.IgnoreAnyFunction("net/http.(*persistConn).writeLoop"))
		if err != nil {
			t.Log(err)
		}
		return err == nil
	})
}
