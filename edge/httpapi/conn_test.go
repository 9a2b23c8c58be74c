package httpapi

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/valyala/fasthttp"
	"go.uber.org/zap"
)

func watchedPair(t *testing.T, address string, d *door) (server, client net.Conn) {
	listener, err := Listen(address)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if client, err = net.Dial(listener.Addr().Network(), listener.Addr().String()); err == nil {
		server, err = doorway{listener, d, t.Context()}.Accept()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close(); client.Close() })
	return server, client
}

func TestAConnectionKeepsEveryByteAtAnySizeOfRead(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "unix:" + filepath.Join(t.TempDir(), "s")} {
		d := newDoor(time.Minute, zap.NewNop())
		server, client := watchedPair(t, address, d)
		// More than a socket holds, so writes come back short.
		sent, random := make([]byte, 12<<20), rand.New(rand.NewPCG(1, 1))
		_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
		echoed := make(chan []byte)
		go func() {
			_, _ = client.Write(sent)
			_ = client.(interface{ CloseWrite() error }).CloseWrite()
			all, _ := io.ReadAll(client)
			echoed <- all
		}()
		var received []byte
		buffer := make([]byte, 8192)
		for err := error(nil); !errors.Is(err, io.EOF); {
			var n int
			if n, err = server.Read(buffer[:1<<random.IntN(14)]); err != nil && !errors.Is(err, io.EOF) {
				t.Fatal(err)
			}
			received = append(received, buffer[:n]...)
		}
		n, err := server.Write(received)
		if server.Close(); err != nil || n != len(sent) || !bytes.Equal(<-echoed, sent) {
			t.Fatalf("%s: wrote %d bytes, %v, and they differ", address, n, err)
		}
		for range d.watchdog.conns.Range {
			t.Error("a closed connection is still watched")
		}
	}
}

func TestTheWatchdogCutsAStuckClientAndSparesAnIdleOne(t *testing.T) {
	d := newDoor(50*time.Millisecond, zap.NewNop())
	idle, idleClient := watchedPair(t, "127.0.0.1:0", d)
	_, _ = idle.Write([]byte("answer"))
	notePhase(idle, fasthttp.StateIdle)
	go d.watchdog.run(t.Context())
	stuck, _ := watchedPair(t, "127.0.0.1:0", d)
	if _, err := stuck.Write(make([]byte, 64<<20)); !os.IsTimeout(err) {
		t.Fatalf("writing to a client that reads nothing: %v", err)
	}
	_, _ = idleClient.Write([]byte("P"))
	if _, err := idle.Read(make([]byte, 1)); err != nil {
		t.Fatalf("the next request after a pause: %v", err)
	}
	notePhase(idle, fasthttp.StateActive)
	if _, err := idle.Read(make([]byte, 1)); !os.IsTimeout(err) {
		t.Fatalf("a request that stops after one byte: %v", err)
	}
}
