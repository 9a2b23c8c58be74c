package httpapi_test

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

func TestABatchOfAnySizeIsItsContextsAnswersInTurn(t *testing.T) {
	f, random := start(t, sample, httpapi.Options{}), rand.New(rand.NewPCG(1, 1))
	contexts := []string{`{}`, `{"userId":"u1"}`, `{"plan":"pro","tenantId":"acme"}`}
	for _, keys := range []string{`null`, `[]`, `["dark"]`, `["no"]`, `["limits","n\"o","dark"]`, `["` + strings.Repeat("k", 70_000) + `"]`} {
		answers := map[string]string{}
		for _, context := range contexts {
			answers[context] = f.post(batchPath, `{"keys":`+keys+`,"context":`+context+`}`).body
		}
		for _, count := range []int{0, 1, 2, 200 + random.IntN(100), 1000} {
			if len(keys)*count > 1<<20 {
				continue
			}
			var asked, want []string
			for range count {
				context := contexts[random.IntN(len(contexts))]
				asked, want = append(asked, context), append(want, answers[context])
			}
			got := f.post(batchPath, `{"keys":`+keys+`,"contexts":[`+strings.Join(asked, ",")+`]}`).expect(t, 200)
			flagtest.Equal(t, fmt.Sprintf("%d contexts by %.30s", count, keys), got.body, "["+strings.Join(want, ",")+"]")
		}
	}
}

func TestOneCallersUnreadBatchesLeaveRoomForAnothers(t *testing.T) {
	document := `{"flags":{"huge":{"clientVisible":true,"variants":[{"name":"v","value":"` + strings.Repeat("v", 2<<20) + `"}]}}}`
	options := httpapi.Options{Access: httpapi.Access{PublicTokens: []string{"page"}, Tokens: []string{"job"}}}
	withFakeClock(t, document, engine.Options{}, options, testUnreadBatches)
}

func testUnreadBatches(t *testing.T, f *fixture) {
	body := `{"contexts":[` + strings.Repeat("{},", 49) + `{}]}`
	var unread []net.Conn
	for range 7 {
		conn := f.dial(fmt.Sprintf("%sX-API-Key: page\r\nContent-Length: %d\r\n\r\n%s", postHead, len(body), body))
		_, err := conn.Read(make([]byte, 1))
		must(t, err)
		unread = append(unread, conn)
	}
	const one = `{"contexts":[{}]}`
	f.post(batchPath, one, "X-API-Key", "job").expect(t, 200)
	f.post(batchPath, one, "X-API-Key", "page").expect(t, 503, "BUSY").expectHeaders(t, "Retry-After", "1")
	for _, conn := range unread {
		must(t, conn.Close())
	}
	f.post(batchPath, one, "X-API-Key", "page").expect(t, 200)
}
