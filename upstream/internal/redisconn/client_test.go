package redisconn

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// clientFor does not connect.
func clientFor(t *testing.T, url string) *Client {
	t.Helper()
	c, err := OpenText(url)
	rig.Must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func TestKeysByPrefixAndEnvironment(t *testing.T) {
	for query, want := range map[string]string{
		"":                              "default flagedge:x",
		"?environment=default":          "default flagedge:x",
		"?environment=staging":          "staging flagedge:env:staging:x",
		"?prefix=p&environment=staging": "staging p:env:staging:x",
	} {
		c := clientFor(t, "redis://127.0.0.1"+query)
		rig.Equal(t, query, c.Environment+" "+c.Key("x"), want)
	}
}

func TestAListOfHostsIsACluster(t *testing.T) {
	for _, scheme := range []string{"redis", "redis+cluster", "redis-cluster"} {
		options := clientFor(t, scheme+"://127.0.0.1:1,127.0.0.1:2").UniversalClient.(*redis.ClusterClient).Options()
		rig.Equal(t, scheme, options.Addrs, []string{"127.0.0.1:1", "127.0.0.1:2"})
		rig.Equal(t, "buffers", []int{options.ReadBufferSize, options.PipelineWriteBufferSize}, []int{4096, 4096})
	}
}

func TestBadURLsAreRefusedWithoutTheirPassword(t *testing.T) {
	notPEM := rig.WriteFile(t, "ca.pem", "junk")
	for url, cause := range map[string]string{
		"http://:hunter2@127.0.0.1":                "not a Redis URL",
		"redis+ring://:hunter2@127.0.0.1":          "unknown scheme",
		"redis+sentinel://:hunter2@127.0.0.1":      "master_name",
		"redis://127.0.0.1/hunter2":                "bad Redis URL",
		"redis://127.0.0.1?hunter2":                "bad Redis URL",
		"redis://:hunter2@127.0.0.1?ca=" + notPEM:  "needs rediss://",
		"rediss://:hunter2@127.0.0.1?ca=" + notPEM: "no PEM certificate",
	} {
		if _, err := OpenText(url); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", url, err, cause)
		}
	}
}

func TestEachNodeIsCheckedByItsOwnName(t *testing.T) {
	t.Parallel()
	byName, byAddress, other := rig.NewCertificateFor(t, "localhost"), rig.NewCertificate(t), rig.NewCertificateFor(t, "other.example")
	var roots []byte
	for _, certificate := range []rig.Certificate{byName, byAddress, other} {
		text, err := os.ReadFile(certificate.CertFile)
		rig.Must(t, err)
		roots = append(roots, text...)
	}
	caFile := rig.WriteFile(t, "ca.pem", roots)
	start := func(certificate rig.Certificate, args ...string) (server *rig.Redis, port string) {
		port = rig.Port(rig.FreeAddress(t))
		return rig.StartRedis(t, append(args, "--tls-port", port, "--tls-cert-file", certificate.CertFile, "--tls-key-file", certificate.KeyFile,
			"--tls-ca-cert-file", caFile, "--tls-auth-clients", "no", "--tls-replication", "yes")...), port
	}
	// The sentinel is named localhost, and names its master 127.0.0.1.
	throughSentinel := func(masters rig.Certificate) *Client {
		_, master := start(masters)
		_, sentinel := start(byName, rig.WriteFile(t, "sentinel.conf", "sentinel monitor main 127.0.0.1 "+master+" 1\n"), "--sentinel")
		return clientFor(t, fmt.Sprintf("rediss+sentinel://localhost:%s?master_name=main&ca=%s", sentinel, caFile))
	}
	works := func(c *Client) {
		rig.Must(t, c.Set(t.Context(), c.Key("x"), "written", 0).Err())
		rig.Equal(t, "the value", c.Get(t.Context(), c.Key("x")).Val(), "written")
		subscription := c.Subscribe(t.Context(), c.NoticeChannel())
		defer subscription.Close()
		_, err := subscription.ReceiveTimeout(t.Context(), rig.Patience)
		rig.Must(t, err)
	}
	node, port := start(byAddress, "--cluster-enabled", "yes", "--tls-cluster", "yes", "--cluster-port", rig.Port(rig.FreeAddress(t)))
	rig.Must(t, node.Client.ClusterAddSlotsRange(t.Context(), 0, 16383).Err())

	works(throughSentinel(byAddress))
	works(throughSentinel(byName))
	rig.Contains(t, fmt.Sprint(throughSentinel(other).Ping(t.Context()).Err()), "certificate")
	node.AwaitReply("cluster_state:ok", "cluster", "info")
	works(clientFor(t, "rediss+cluster://127.0.0.1:"+port+"?ca="+caFile))
}

func TestOnlyTrimmedBatchesCountAsLost(t *testing.T) {
	t.Parallel()
	ctx, c := t.Context(), clientFor(t, rig.StartRedis(t).URL())
	add := func(batches int) (lastID string) {
		for range batches {
			lastID = c.XAdd(ctx, &redis.XAddArgs{Stream: c.AnalyticsStream(), MaxLen: 2, Values: []string{"id", "x"}}).Val()
		}
		return lastID
	}
	lost := func() int64 {
		n, err := c.LostBatches(ctx)
		rig.Must(t, err)
		return n
	}
	add(5)
	rig.Equal(t, "before counting starts", lost(), 0)
	rig.Must(t, c.StartCountingLosses(ctx))
	rig.Must(t, c.DeleteBatch(ctx, add(2), true))
	rig.Equal(t, "two trimmed and one taken", lost(), 2)
	rig.Must(t, c.DeleteBatch(ctx, add(1), false))
	rig.Must(t, c.StartCountingLosses(ctx))
	rig.Equal(t, "one more discarded, and a second start", lost(), 3)

	rig.Must(t, c.Del(ctx, c.AnalyticsStream()).Err())
	add(1)
	rig.Must(t, c.StartCountingLosses(ctx))
	add(2)
	rig.Equal(t, "in a stream that was made anew", lost(), 1)
}

func TestAnEventShareExpires(t *testing.T) {
	t.Parallel()
	ctx, c := t.Context(), clientFor(t, rig.StartRedis(t).URL())
	rig.Equal(t, "at first", c.EventShare(ctx), "")
	rig.Must(t, c.AskForEventShare(ctx, 0.25))
	rig.Equal(t, "the share", c.EventShare(ctx), "0.25")
	rig.Equal(t, "it expires", c.PTTL(ctx, c.shareKey()).Val() > 0, true)
}
