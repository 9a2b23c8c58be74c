package simulation

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

// A fleet's network is in memory, since a fake clock stands still while anything waits on a socket.
func init() { address.Dial = rig.Dial }

var addresses atomic.Uint32

// newAddress refuses connections until something listens there.
func newAddress(t *testing.T) string {
	n := addresses.Add(1)
	free := fmt.Sprintf("127.%d.%d.%d:9", byte(n>>16), byte(n>>8), byte(n))
	_ = rig.ListenInMemory(t, free).Close()
	return free
}

// A link is one process's way to another, which can be cut or slow.
type link struct {
	address       string
	isCut, isSlow atomic.Bool
	open          sync.Map
}

func newLink(t *testing.T, relay func(l *link, client net.Conn)) *link {
	l := &link{address: newAddress(t)}
	listener := rig.ListenInMemory(t, l.address)
	t.Cleanup(func() {
		_ = listener.Close()
		l.cut()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			l.open.Store(client, true)
			go func() {
				defer l.open.Delete(client)
				defer client.Close()
				if !l.isCut.Load() {
					relay(l, client)
				}
			}()
		}
	}()
	return l
}

func (l *link) cut() {
	l.isCut.Store(true)
	for client := range l.open.Range {
		_ = client.(net.Conn).Close()
	}
}

func linkTo(t *testing.T, target string) *link {
	return newLink(t, func(l *link, client net.Conn) {
		server, err := rig.Dial(ctx, "tcp", target)
		if err != nil {
			return
		}
		defer server.Close()
		go func() {
			_, _ = io.Copy(client, server)
			_ = client.Close()
		}()
		if l.isSlow.Load() {
			time.Sleep(time.Second)
		}
		_, _ = io.Copy(server, client)
	})
}

// linkToRedis passes each command to a real Redis, and waits on its socket only for the reply. It refuses the commands
// that would wait for longer, so edges poll.
func linkToRedis(t *testing.T, redis *rig.Redis) *link {
	return newLink(t, func(_ *link, client net.Conn) {
		server, err := net.Dial("tcp", redis.Address)
		if err != nil {
			return
		}
		defer server.Close()
		// A pipe has no buffer, and a client reads no reply until it has written its whole pipeline.
		replies := make(chan []byte, 100)
		defer close(replies)
		go func() {
			for reply := range replies {
				_, _ = client.Write(reply)
			}
		}()
		fromClient, fromServer := bufio.NewReader(client), bufio.NewReader(server)
		for {
			command, err := appendRESP(nil, fromClient)
			if err != nil {
				return
			}
			reply := []byte("-NOPERM this command would wait\r\n")
			if name := string(bytes.SplitN(command, []byte("\r\n"), 4)[2]); name != "subscribe" && name != "xreadgroup" {
				_, _ = server.Write(command)
				reply, _ = appendRESP(nil, fromServer)
			}
			replies <- reply
		}
	})
}

// appendRESP copies one value of Redis's protocol.
func appendRESP(dst []byte, from *bufio.Reader) ([]byte, error) {
	line, err := from.ReadString('\n')
	if err != nil {
		return nil, err
	}
	dst = append(dst, line...)
	count, _ := strconv.Atoi(strings.TrimSpace(line[1:]))
	switch line[0] {
	case '$', '=':
		if count >= 0 {
			text := make([]byte, count+len("\r\n"))
			_, err = io.ReadFull(from, text)
			dst = append(dst, text...)
		}
	case '%':
		count *= 2
		fallthrough
	case '*', '~':
		for i := 0; i < count && err == nil; i++ {
			dst, err = appendRESP(dst, from)
		}
	}
	return dst, err
}
