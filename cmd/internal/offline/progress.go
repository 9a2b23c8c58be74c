package offline

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// Progress is a reader that draws how far it has come on a terminal.
type Progress struct {
	From     io.Reader
	Terminal io.Writer
	// Size is 0 if it is unknown.
	Size  int64
	read  int64
	drawn time.Time
}

func (p *Progress) Read(buffer []byte) (int, error) {
	n, err := p.From.Read(buffer)
	if p.read += int64(n); time.Since(p.drawn) > 100*time.Millisecond {
		const width = 30
		if p.drawn = time.Now(); p.Size == 0 {
			fmt.Fprintf(p.Terminal, "\r\x1b[K%s read", humanize.IBytes(uint64(p.read)))
		} else {
			done := min(p.read, p.Size)
			fmt.Fprintf(p.Terminal, "\r[%-*s] %3d%%", width, strings.Repeat("=", int(done*width/p.Size)), done*100/p.Size)
		}
	}
	return n, err
}

// Clear removes the bar.
func (p *Progress) Clear() { fmt.Fprint(p.Terminal, "\r\x1b[K") }
