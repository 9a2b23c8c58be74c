package offline

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/flagedge/flagedge/cmd/internal/cell"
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
	p.read += int64(n)
	if time.Since(p.drawn) > 100*time.Millisecond {
		p.drawn = time.Now()
		p.draw()
	}
	return n, err
}

func (p *Progress) draw() {
	if p.Size == 0 {
		fmt.Fprintf(p.Terminal, cell.ClearLine+"%s read", humanize.IBytes(uint64(p.read)))
		return
	}
	const width = 30
	done := min(p.read, p.Size)
	bar := strings.Repeat("=", int(done*width/p.Size))
	fmt.Fprintf(p.Terminal, "\r[%-*s] %3d%%", width, bar, done*100/p.Size)
}

// Clear removes the bar.
func (p *Progress) Clear() { fmt.Fprint(p.Terminal, cell.ClearLine) }
