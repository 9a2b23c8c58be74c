package source

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"
)

// statInterval covers what the kernel does not report: network file systems, a swapped parent
// folder, or a process with no watches left.
const statInterval = 250 * time.Millisecond

// Watch watches folders and not the file, since a watch on a file is lost when it is renamed over.
func (f *fileSource) Watch(ctx context.Context, notify func([]byte)) error {
	var events <-chan fsnotify.Event
	var overflows <-chan error
	watcher, err := fsnotify.NewWatcher()
	if err == nil {
		defer watcher.Close()
		events, overflows = watcher.Events, watcher.Errors
	}
	ticker := time.NewTicker(statInterval)
	defer ticker.Stop()
	var target string
	var seen os.FileInfo
	touched := true
	for {
		info, _ := os.Stat(f.path)
		if touched || differs(seen, info) {
			seen = info
			target, _ = filepath.EvalSymlinks(f.path)
			if events != nil && target != "" {
				_ = watcher.Add(filepath.Dir(f.path))
				_ = watcher.Add(filepath.Dir(target))
			}
			notify(nil)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case event := <-events:
			touched = event.Name == f.path || event.Name == target
		case overflow := <-overflows:
			touched = overflow != nil
		case <-ticker.C:
			touched = false
		}
	}
}

// differs takes nil for a file that is missing.
func differs(before, now os.FileInfo) bool {
	if before == nil || now == nil {
		return (before == nil) != (now == nil)
	}
	return !os.SameFile(before, now) || !sameContent(before, now)
}
