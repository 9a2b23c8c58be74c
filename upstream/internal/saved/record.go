package saved

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"

	"github.com/flagedge/flagedge/edge/flagset"
)

// A record is a line after the document: a checksum of the rest of the line, this as JSON, and a difference, with
// tabs between them.
//
// Nothing is ever cut from a file, since another edge may be appending to it. Instead, a reader skips each line that
// is damaged, and each record that does not start from the state that it has reached.
type record struct {
	From string `json:"from"`
	To   string `json:"to"`
	Origin
}

// encodeRecords starts with a newline, which ends whatever a crash has left.
func encodeRecords(differences []flagset.Difference, origin Origin) ([]byte, error) {
	text := []byte("\n")
	for _, d := range differences {
		head, err := json.Marshal(record{From: d.From.String(), To: d.To.String(), Origin: origin})
		if err != nil {
			return nil, err
		}
		body := fmt.Appendf(head, "\t%s", bytes.TrimSuffix(d.Line, []byte("\n")))
		text = fmt.Appendf(text, "%s\t%s\n", checksumOf(body), body)
	}
	return text, nil
}

func checksumOf(body []byte) string { return fmt.Sprintf("%08x", crc32.Checksum(body, castagnoli)) }

func decodeRecord(line []byte) (r record, difference []byte, ok bool) {
	checksum, body, _ := bytes.Cut(bytes.TrimSuffix(line, []byte("\n")), []byte("\t"))
	head, difference, _ := bytes.Cut(body, []byte("\t"))
	ok = string(checksum) == checksumOf(body) && json.Unmarshal(head, &r) == nil
	return r, difference, ok
}

// A position is how far a file has been read, and what it held up to there.
type position struct {
	// header tells the file from one that has replaced it.
	header header
	// start is where the records begin, and offset is where the next one does.
	start, offset int64
	// records counts those that were not skipped.
	records int
	tag     string
	origin  Origin
}

func afterDocument(h header, documentStart int64) position {
	end := documentStart + h.Bytes
	return position{header: h, start: end, offset: end, tag: h.Tag, origin: h.Origin}
}

// advance reads to the end of the file, and gives the differences that it has passed.
func (p *position) advance(file *os.File) (differences []byte, err error) {
	rest, err := readFrom(file, p.offset)
	if err != nil {
		return nil, err
	}
	for line := range bytes.Lines(rest) {
		if r, difference, ok := decodeRecord(line); ok && r.From == p.tag {
			differences = append(append(differences, difference...), '\n')
			p.records++
			p.tag = r.To
			p.origin = r.Origin
		}
	}
	// Another edge may be in the middle of writing the last line.
	p.offset += int64(bytes.LastIndexByte(rest, '\n') + 1)
	return differences, nil
}

func readFrom(file *os.File, offset int64) ([]byte, error) {
	return io.ReadAll(io.NewSectionReader(file, offset, math.MaxInt64-offset))
}
