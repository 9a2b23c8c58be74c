package source

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func openSource(t *testing.T, text string) Source {
	t.Helper()
	s, err := Open(text, Config{Token: "token", Timeout: 5 * time.Second, Silence: 12 * time.Second, Pause: func() {}})
	rig.Must(t, err)
	t.Cleanup(s.Close)
	return s
}

// timedFetch gives the document or the error, and how long that took on the fake clock.
func timedFetch(t *testing.T, s fetcher) (string, time.Duration) {
	began := time.Now()
	fetched, err := s.Fetch(t.Context(), Request{})
	if err != nil {
		return err.Error(), time.Since(began)
	}
	return string(fetched.Data), time.Since(began)
}

// touch gives a file the fake clock's time.
func touch(t *testing.T, path string) { rig.Must(t, os.Chtimes(path, time.Now(), time.Now())) }

func needLeases(t *testing.T) {
	if runtime.GOOS != "linux" {
		rig.Skip(t, "only Linux tells who is writing a file")
	}
}

func TestAFileWrittenSlowlyIsNeverReadInPart(t *testing.T) {
	// Every start of these that ends at a line, from the third on, is a valid document.
	const (
		before = "revision: 1\nflags:\n  a: {}\n  b: {}\n  c: {}\n"
		after  = "revision: 2\nflags:\n  a: {}\n  b: {}\n  c: {}\n"
	)
	for name, c := range map[string]struct {
		pause  time.Duration
		reopen bool
	}{
		"kept open":            {pause: 800 * time.Millisecond},
		"opened for each line": {pause: 100 * time.Millisecond, reopen: true},
	} {
		t.Run(name, func(t *testing.T) {
			if !c.reopen {
				needLeases(t)
			}
			synctest.Test(t, func(t *testing.T) {
				path := rig.WriteFile(t, "flags.yaml", before)
				s := openSource(t, path)
				got, _ := timedFetch(t, s)
				rig.Equal(t, "the first document", got, before)

				// A fetch starts at each line, as a notice would start one.
				results := make(chan string, 10)
				file, err := os.Create(path)
				rig.Must(t, err)
				for line := range strings.Lines(after) {
					if c.reopen {
						rig.Must(t, file.Close())
					}
					touch(t, path)
					own := *s.fetcher.(*fileSource)
					go func() { text, _ := timedFetch(t, &own); results <- text }()
					time.Sleep(c.pause)
					synctest.Wait()
					if c.reopen {
						file, err = os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0)
						rig.Must(t, err)
					}
					_, err = file.WriteString(line)
					rig.Must(t, err)
				}
				rig.Must(t, file.Close())
				touch(t, path)
				for range strings.Lines(after) {
					rig.Equal(t, "the next document", <-results, after)
				}
			})
		})
	}
}

func TestHowLongAFileMustBeUnchanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "flags.yaml")
		s := openSource(t, "file://"+path)
		for _, step := range []struct {
			text string
			wait time.Duration
		}{
			{text: "flags:\n  a: {}\n  b: {}\n", wait: settleTime},
			{text: "flags:\n  b: {}\n", wait: settleTime},
			{text: "flags:\n", wait: longSettleTime},
			{text: `{"flags":{"a":{"description":"}"}}}`},
			{text: `{"flags":{"a":{"description":"\\\"{\\"}}}`},
			{text: `{"flags":{"a":{"description":"{{{{{{{{{{"}}`, wait: settleTime},
		} {
			rig.Replace(t, path, step.text)
			touch(t, path)
			got, wait := timedFetch(t, s)
			rig.Equal(t, "the document", got, step.text)
			rig.Equal(t, "the wait for "+step.text, wait, step.wait)
		}
	})
}

func TestAFileThatItsWriterKeepsOpen(t *testing.T) {
	needLeases(t)
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "flags.yaml")
		file, err := os.Create(path)
		rig.Must(t, err)
		defer file.Close()
		s := openSource(t, path)
		got, _ := timedFetch(t, s)
		rig.Contains(t, got, "still being written")
		_, err = file.WriteString("flags: {}")
		rig.Must(t, err)
		touch(t, path)
		got, wait := timedFetch(t, s)
		rig.Equal(t, "the document", got, "flags: {}")
		rig.Equal(t, "it waited for the time-out", wait > 5*time.Second, true)
	})
}

func TestAMissingFileAndAPipe(t *testing.T) {
	path := filepath.Join(t.TempDir(), "flags.yaml")
	s := openSource(t, path)
	_, err := s.Fetch(t.Context(), Request{})
	rig.Equal(t, "it is missing", errors.Is(err, os.ErrNotExist), true)
	rig.Must(t, syscall.Mkfifo(path, 0o600))
	got, _ := timedFetch(t, s)
	rig.Equal(t, "a pipe", got, "not a regular file")
}

func TestAFileIsReadIntoTheCallersBufferInShortSteps(t *testing.T) {
	text := `{"flags":{"a":{"description":"` + strings.Repeat("x", 10*chunkBytes) + `"}}}`
	pauses := 0
	s, err := Open(rig.WriteFile(t, "flags.json", text), Config{Timeout: time.Second, Pause: func() { pauses++ }})
	rig.Must(t, err)
	first, err := s.Fetch(t.Context(), Request{})
	rig.Must(t, err)
	rig.Equal(t, "a pause for each chunk that is read or counted", pauses >= 20, true)
	clear(first.Data)
	second, err := s.Fetch(t.Context(), Request{Buffer: first.Data})
	rig.Must(t, err)
	rig.Equal(t, "the text", string(second.Data), text)
	rig.Equal(t, "the same buffer", &second.Data[0] == &first.Data[0], true)
}
