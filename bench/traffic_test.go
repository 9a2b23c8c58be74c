package bench

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest"
)

// traffic is raw HTTP requests, sent in turn.
type traffic []string

func post(path, body string, headers ...string) string {
	const head = "POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n%sContent-Length: %d\r\n\r\n"
	return fmt.Sprintf(head, path, strings.Join(append(headers, ""), "\r\n"), len(body)) + body
}

func inTurn(users int, request func(user int) string) (t traffic) {
	for n := range users {
		t = append(t, request(n))
	}
	return t
}

func postTo(path string) func(int) string {
	return func(user int) string { return post(path, workload.Body(user)) }
}

func get(path string, headers ...string) string {
	return "GET " + path + " HTTP/1.1\r\nHost: localhost\r\n" + strings.Join(append(headers, ""), "\r\n") + "\r\n"
}

// zipf draws as `flagedge loadtest --order zipf` does.
func zipf(users int, request func(user int) string) traffic {
	draw := rand.NewZipf(rand.New(rand.NewPCG(4, 0)), loadtest.ZipfExponent, 1, uint64(users-1))
	return inTurn(2*users, func(int) string { return request(int(draw.Uint64())) })
}

var orders = []struct {
	name    string
	traffic func(users int, request func(user int) string) traffic
}{{"in-turn", inTurn}, {"zipf", zipf}}
