package httpapi_test

import (
	"compress/gzip"
	"io"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

func TestCompress(t *testing.T) {
	const origin = "https://app.example.com"
	document := string(workload.JSON(workload.Document(1000, 1)))
	f := start(t, document, httpapi.Options{Compress: true, Access: httpapi.Access{CORSOrigins: []string{origin}}})
	for _, route := range [][3]string{{"POST", bulkPath, workload.Body(1)}, {"GET", "/api/v1/features?user=u", ""}, {"POST", batchPath, "{}"}} {
		ask := func(accept, tag string) reply {
			r := f.do(route[0], route[1], route[2], "Accept-Encoding", accept, "If-None-Match", tag, "Origin", origin)
			flagtest.Equal(t, "Vary", strings.Join(r.header.Values("Vary"), ", "), "Origin, Accept-Encoding")
			return r
		}
		plain := ask("identity", "").expect(t, 200).expectHeaders(t, "Content-Encoding", "")
		for _, refusal := range []string{"br", "gzip;q=0", "*, gzip; q=0.0", "*;q=0", "notgzip"} {
			flagtest.Equal(t, refusal, ask(refusal, "").body, plain.body)
		}
		var packed reply
		for _, accept := range []string{"gzip", "GZIP", "br, gzip;q=0.5", "*"} {
			packed = ask(accept, "").expectHeaders(t, "Content-Encoding", "gzip")
			reader, err := gzip.NewReader(strings.NewReader(packed.body))
			must(t, err)
			text, err := io.ReadAll(reader)
			must(t, err)
			flagtest.Equal(t, accept, string(text), plain.body)
		}
		tag := packed.header.Get("ETag")
		flagtest.Equal(t, "the tags differ", tag != plain.header.Get("ETag"), true)
		ask("gzip", tag).expect(t, 304).expectHeaders(t, "ETag", tag, "Content-Encoding", "")
		ask("gzip", "W/"+tag).expect(t, 304)
	}
	f.get("/api/v1/features/plain_0000", "Accept-Encoding", "gzip").expect(t, 200).expectHeaders(t, "Content-Encoding", "")
	f.post(bulkPath, "{", "Accept-Encoding", "gzip").expect(t, 400).expectHeaders(t, "Content-Encoding", "")
	start(t, document, httpapi.Options{}).post(bulkPath, "{}", "Accept-Encoding", "gzip").expect(t, 200).expectHeaders(t, "Vary", "")
}
