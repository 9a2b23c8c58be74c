package bench

import (
	"archive/tar"
	"bytes"
	"crypto/md5"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// A peer is started from its program on PATH, with its defaults but for telemetry and request logs.
type peer struct {
	program string
	args    func(b *testing.B, doc *flagset.Document, port string) []string
	// request is nil for OFREP.
	request func(user int) string
}

var peers = []peer{
	{program: "ld-relay", args: relayArgs, request: relayRequest},
	{program: "go-feature-flag", args: func(b *testing.B, doc *flagset.Document, port string) []string {
		flags := rig.WriteFile(b, "flags.json", marshal(eachFlag(doc, forGOFeatureFlag)))
		return []string{"--config", rig.WriteFile(b, "config.yaml", fmt.Sprintf(
			"server: {mode: http, host: 127.0.0.1, port: %s}\nlogLevel: error\nfileFormat: json\nretriever: {kind: file, path: %q}\n", port, flags))}
	}},
	{program: "flagd", args: func(b *testing.B, doc *flagset.Document, port string) []string {
		flags, spare := rig.WriteFile(b, "flags.json", marshal(object{"flags": eachFlag(doc, forFlagd)})), func() string { return rig.Port(rig.FreeAddress(b)) }
		return []string{"start", "--uri", "file:" + flags, "--ofrep-port", port, "--port", spare(), "--management-port", spare(), "--sync-port", spare()}
	}},
}

// relayArgs writes the archive of the relay's offline mode.
func relayArgs(b *testing.B, doc *flagset.Document, port string) []string {
	data := marshal(object{"segments": object{}, "flags": eachFlag(doc, forLaunchDarkly)})
	about := marshal(object{"dataId": "1", "env": object{
		"envID": "bench", "envKey": "bench", "envName": "bench", "projKey": "bench", "projName": "bench", "mobKey": "mob-bench", "sdkKey": object{"value": "sdk-bench"}, "version": 1,
	}})
	sum := md5.Sum(append(bytes.Clone(data), about...))
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for name, content := range map[string][]byte{"bench-data.json": data, "bench.json": about, "checksum.md5": sum[:]} {
		rig.Must(b, w.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: int64(len(content))}))
		_, err := w.Write(content)
		rig.Must(b, err)
	}
	rig.Must(b, w.Close())
	return []string{"--config", rig.WriteFile(b, "relay.conf", fmt.Sprintf("[Main]\nport = %s\n[OfflineMode]\nfileDataSource = %q\n", port, rig.WriteFile(b, "flags.tar", archive.Bytes())))}
}

func relayRequest(user int) string {
	context := strings.Replace(workload.Context(user), `"targetingKey"`, `"kind":"user","key"`, 1)
	return "REPORT" + strings.TrimPrefix(post("/sdk/evalx/context", context, "Authorization: sdk-bench"), "POST")
}

// start is nil for a peer that is not installed.
func (p peer) start(b *testing.B) *rig.Server {
	path, err := exec.LookPath(p.program)
	if err != nil {
		b.Logf("%s is not on PATH, so it is left out", p.program)
		return nil
	}
	interfaces, err := net.Interfaces()
	rig.Must(b, err)
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 && i.Flags&net.FlagLoopback == 0 {
			b.Skip("peers listen on every interface, so they run only in the network namespace of `make peers`")
		}
	}
	address := rig.FreeAddress(b)
	cmd := exec.Command(path, p.args(b, workload.Document(workload.Flags, workload.Overrides), rig.Port(address))...)
	cmd.Dir = b.TempDir()
	cmd.Env = []string{"HOME=" + cmd.Dir, "TMPDIR=" + cmd.Dir, "OTEL_TRACES_EXPORTER=none", "OTEL_SDK_DISABLED=true"}
	server := &rig.Server{Process: rig.Start(b, pinned(b, serverCore, cmd)), Client: rig.Client{TB: b, URL: "http://" + address}}
	server.Await("its flags to load", func() bool {
		return rig.Accepts(address) && strings.Contains(exchange(b, server, p.bulk(0)), workload.Key(workload.Flags-1))
	})
	return server
}

func (p peer) bulk(user int) string {
	if p.request != nil {
		return p.request(user)
	}
	return postTo(bulkPath)(user)
}
