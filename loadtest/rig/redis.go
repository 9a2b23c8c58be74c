package rig

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// Redis is a real redis-server that keeps nothing on disk.
type Redis struct {
	*Process
	Address string
	// Client has no password and no TLS.
	Client *redis.Client
	args   []string
}

// Port is the port of HOST:PORT.
func Port(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

// StartRedis passes args to redis-server; they may begin with a configuration file.
func StartRedis(tb testing.TB, args ...string) *Redis {
	tb.Helper()
	r := &Redis{Address: FreeAddress(tb)}
	r.args = append(args[:len(args):len(args)], "--bind", "127.0.0.1", "--port", Port(r.Address), "--dir", tb.TempDir())
	r.Client = redis.NewClient(&redis.Options{Addr: r.Address})
	tb.Cleanup(func() { _ = r.Client.Close() })
	r.start(tb)
	return r
}

func (r *Redis) start(tb testing.TB) {
	tb.Helper()
	cmd := exec.Command(Need(tb, "redis-server"), r.args...)
	if !strings.HasSuffix(r.args[0], "sentinel.conf") {
		cmd.Args = append(cmd.Args, "--save", "", "--repl-diskless-sync-delay", "0")
	}
	r.Process = Start(tb, cmd)
	r.Await("Redis to listen", func() bool { return Accepts(r.Address) })
}

// Restart kills the server, and starts it empty on the same port.
func (r *Redis) Restart() {
	r.Kill()
	r.start(r.tb)
}

// URL is redis://ADDRESS.
func (r *Redis) URL() string { return "redis://" + r.Address }

// AwaitReply waits until a command's reply holds the text.
func (r *Redis) AwaitReply(text string, command ...any) {
	r.tb.Helper()
	r.Await(fmt.Sprint(command, " to show ", text), func() bool {
		return strings.Contains(fmt.Sprint(r.Client.Do(context.Background(), command...).Val()), text)
	})
}

// StartSentinel starts a master, a replica and a sentinel, and returns the URL that finds the master.
func StartSentinel(tb testing.TB) (url string, master, sentinel *Redis) {
	tb.Helper()
	master = StartRedis(tb)
	replica := StartRedis(tb, "--replicaof", "127.0.0.1", Port(master.Address))
	replica.AwaitReply("master_link_status:up", "info", "replication")
	config := "sentinel monitor main 127.0.0.1 " + Port(master.Address) + " 1\n" +
		"sentinel down-after-milliseconds main 1000\n" +
		"sentinel failover-timeout main 3000\n"
	sentinel = StartRedis(tb, WriteFile(tb, "sentinel.conf", config), "--sentinel")
	sentinel.AwaitReply("master-link-status:ok", "sentinel", "replicas", "main")
	return "redis+sentinel://" + sentinel.Address + "?master_name=main", master, sentinel
}

// StartCluster starts three masters that share the slots.
func StartCluster(tb testing.TB) (url string, nodes []*Redis) {
	tb.Helper()
	ctx, firstBus := context.Background(), ""
	for i := range 3 {
		bus := Port(FreeAddress(tb))
		node := StartRedis(tb, "--cluster-enabled", "yes", "--cluster-port", bus)
		Must(tb, node.Client.ClusterAddSlotsRange(ctx, i*16384/3, (i+1)*16384/3-1).Err())
		nodes = append(nodes, node)
		if i == 0 {
			firstBus = bus
		} else {
			Must(tb, node.Client.Do(ctx, "cluster", "meet", "127.0.0.1", Port(nodes[0].Address), firstBus).Err())
		}
	}
	for _, node := range nodes {
		node.AwaitReply("cluster_state:ok", "cluster", "info")
	}
	return "redis+cluster://" + nodes[0].Address + "," + nodes[1].Address, nodes
}
