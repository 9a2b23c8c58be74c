package main

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"time"
)

// commands give the demo three environments that differ a little. The traffic goes to the default one.
var commands = []string{
	"environments set default --label Development --colour blue",
	"environments create staging --label Staging --colour yellow",
	"environments create production --label Production --colour red",
	"flags import examples/flags.yaml --environment staging",
	"flags import examples/flags.yaml --environment production",
	"flags set feature.new_dashboard percentage=5 --environment staging",
	"flags set feature.new_dashboard percentage=1 --environment production",
	"flags create search_v2 owner=web default=true",
	"flags promote search_v2 --from default --to staging",
	"environments set production --protected",
}

func setUp(ctx context.Context, token string) error {
	// If the server has failed to start, the first command says so.
	for deadline := time.Now().Add(10 * time.Second); !isReady() && time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond)
	}
	for _, line := range commands {
		command := exec.CommandContext(ctx, "bin/flagedge", append(strings.Fields(line), "--registry", registry)...)
		command.Env = append(os.Environ(), "FLAGEDGE_ADMIN_TOKEN="+token)
		if output, err := command.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", line, err, output)
		}
	}
	return nil
}

func isReady() bool {
	response, err := http.Get(registry + "/readyz")
	return err == nil && response.Body.Close() == nil
}
