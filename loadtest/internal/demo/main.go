// Command demo runs the embedded set-up on the example flags, and sends it made-up customers'
// traffic, so that the console's charts and previews have something to show.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"time"
)

const edge = "http://127.0.0.1:8016"

func main() {
	length := flag.Duration("for", time.Hour, "how long to run")
	flag.Parse()
	if err := run(*length); err != nil {
		log.Fatal(err)
	}
}

func run(length time.Duration) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	data, err := os.MkdirTemp("", "flagedge-demo")
	if err != nil {
		return err
	}
	defer os.RemoveAll(data)
	server := exec.CommandContext(ctx, "bin/flagedge", "serve", "--embedded", "--data-dir", data, "--import", "examples/flags.yaml", "--sample-rate", "0.25", "--edge-name", "demo")
	server.Stdout, server.Stderr = os.Stdout, os.Stderr
	server.Cancel = func() error { return server.Process.Signal(syscall.SIGTERM) }
	if err := server.Start(); err != nil {
		return err
	}
	go visit(ctx)
	if err := server.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

// visit sends 100 to 300 requests a second, in slow waves.
func visit(ctx context.Context) {
	for began := time.Now(); ctx.Err() == nil; {
		time.Sleep(time.Duration(float64(time.Second) / (200 + 100*math.Sin(time.Since(began).Minutes()))))
		var results map[string]struct{ Enabled bool }
		if post("/api/v1/features/evaluate", `{"context":`+customer(rand.IntN(1+rand.IntN(8000)))+`}`, &results) != nil {
			continue
		}
		// The new dashboard fails a little more than the old, but not enough to be rolled back.
		enabled, failed := results["feature.new_dashboard"].Enabled, 0
		if chance := rand.Float64(); chance < 0.004 || enabled && chance < 0.012 {
			failed = 1
		}
		_ = post("/api/v1/outcomes", fmt.Sprintf(`{"flag":"feature.new_dashboard","enabled":%v,"total":1,"errors":%d}`, enabled, failed), &struct{}{})
	}
}

func customer(n int) string {
	random := rand.New(rand.NewPCG(uint64(n), 0))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	tenant := pick("acme", "globex", "initech", fmt.Sprint("tenant-", n%300), fmt.Sprint("tenant-", n%300), fmt.Sprint("tenant-", n%300))
	domain := tenant + ".example"
	if n%40 == 0 {
		domain = "example.com"
	}
	return fmt.Sprintf(`{"userId":"user-%d","tenantId":%q,"email":"user-%[1]d@%[3]s","plan":%q,"seats":%d,"country":%q,"appVersion":%q}`,
		n, tenant, domain, pick("free", "free", "free", "pro", "pro", "enterprise"), 1+random.IntN(1+random.IntN(400)),
		pick("US", "US", "US", "DE", "FR", "GB", "BR", "JP", "IN", "ES"), pick("2.2.1", "2.3.0", "2.4.2", "2.4.2"))
}

func post[T any](path, body string, answer *T) error {
	response, err := http.Post(edge+path, "application/json", strings.NewReader(body))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return json.NewDecoder(response.Body).Decode(answer)
}
