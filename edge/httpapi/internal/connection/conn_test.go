package connection

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func watchedPair(t *testing.T, address string, l *Limiter) (server, client net.Conn) {
	network := "tcp"
	address, isSocket := strings.CutPrefix(address, "unix:")
	if isSocket {
		network = "unix"
	}
	listener, err := net.Listen(network, address)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if client, err = net.Dial(listener.Addr().Network(), listener.Addr().String()); err == nil {
		server, err = l.Listener(t.Context(), listener).Accept()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close(); client.Close() })
	return server, client
}

func TestAConnectionKeepsEveryByteAtAnySizeOfRead(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "unix:" + filepath.Join(t.TempDir(), "s")} {
		l := NewLimiter(time.Minute, slog.New(slog.DiscardHandler))
		server, client := watchedPair(t, address, l)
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
		for range l.watchdog.conns.Range {
			t.Error("a closed connection is still watched")
		}
	}
}

func TestAnExpiredSocketFailsItsReadsAndWrites(t *testing.T) {
	server, _ := watchedPair(t, "127.0.0.1:0", NewLimiter(time.Minute, slog.New(slog.DiscardHandler)))
	failures := make(chan error)
	go func() {
		_, err := server.Read(make([]byte, 1))
		failures <- err
		_, err = server.Write(make([]byte, 64<<20))
		failures <- err
	}()
	c := server.(*watchedConn)
	c.expire(c.expires.Load())
	rig.Equal(t, "timed out", []bool{os.IsTimeout(<-failures), os.IsTimeout(<-failures)}, []bool{true, true})
}

func TestHungUp(t *testing.T) {
	if runtime.GOOS != "linux" {
		rig.Skip(t, "only Linux tells of a client that has left")
	}
	server, client := watchedPair(t, "127.0.0.1:0", NewLimiter(time.Minute, slog.New(slog.DiscardHandler)))
	_, err := io.WriteString(client, "unread")
	rig.Must(t, err)
	rig.Equal(t, "with input waiting", HungUp(server), false)
	rig.Must(t, client.(*net.TCPConn).CloseWrite())
	rig.Eventually(t, "the close to show", func() bool { return HungUp(server) })
}
