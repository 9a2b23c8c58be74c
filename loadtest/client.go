package loadtest

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/valyala/fasthttp"
)

const (
	bulkPath       = "/ofrep/v1/evaluate/flags"
	maxAnswerBytes = 64 << 20
)

// ErrBadURL is the cause when Options.URL cannot be used.
var ErrBadURL = errors.New("the URL must be http://HOST, https://HOST or unix:PATH, with no user or query")

var (
	errUnsent  = errors.New("timed out waiting for a free connection")
	errTimeout = errors.New("timed out")
	errClosed  = errors.New("the server closed the connection")
)

// A target is where requests go, and the bytes that each starts with.
type target struct {
	network, address string
	secure           bool
	head             string
}

func newTarget(o Options) (*target, error) {
	t, u := &target{network: "unix"}, &url.URL{Host: "localhost"}
	var isSocket bool
	if t.address, isSocket = strings.CutPrefix(o.URL, "unix:"); !isSocket {
		var err error
		if u, err = url.Parse(o.URL); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || u.RawQuery != "" {
			return nil, ErrBadURL
		}
		t.network, t.address, t.secure = "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), u.Scheme)), u.Scheme == "https"
	}
	path := strings.TrimSuffix(strings.TrimRight(u.EscapedPath(), "/"), bulkPath) + bulkPath
	if o.Flag != "" {
		path += "/" + url.PathEscape(o.Flag)
	}
	head := bytes.NewBufferString("POST " + path + " HTTP/1.1\r\n")
	header := http.Header{"Host": {u.Host}, "Content-Type": {"application/json"}}
	for name, values := range o.Header {
		header[http.CanonicalHeaderKey(name)] = values
	}
	err := header.WriteSubset(head, map[string]bool{"Content-Length": true})
	t.head = head.String() + "Content-Length: "
	return t, err
}

// A client is one connection. It writes requests itself, so that it allocates nothing and the
// generator's garbage collector adds no latency.
type client struct {
	*target
	pick     func() int
	conn     net.Conn
	reader   *bufio.Reader
	request  []byte
	response fasthttp.Response
}

func (c *client) connect(deadline time.Time) (err error) {
	var conn net.Conn
	if dialer := (&net.Dialer{Deadline: deadline}); c.secure {
		conn, err = tls.DialWithDialer(dialer, c.network, c.address, nil)
	} else {
		conn, err = dialer.Dial(c.network, c.address)
	}
	if err == nil {
		c.conn, c.reader = conn, bufio.NewReaderSize(conn, 32<<10)
	}
	return err
}

func (c *client) close() {
	if c.conn != nil {
		_ = c.conn.Close()
		c.conn = nil
	}
}

// exchange leaves the answer in c.response. Its errors hold no port numbers, so that they add up.
func (c *client) exchange(context string, deadline time.Time) error {
	const open, shut = `{"context":`, "}"
	c.request = strconv.AppendInt(append(c.request[:0], c.head...), int64(len(open)+len(context)+len(shut)), 10)
	c.request = append(append(append(c.request, "\r\n\r\n"+open...), context...), shut...)
	reused := c.conn != nil
	err := c.roundTrip(deadline)
	// A server may close an idle connection at any time.
	if reused && errors.Is(err, errClosed) {
		err = c.roundTrip(deadline)
	}
	if status := c.response.StatusCode(); err == nil && status != fasthttp.StatusOK {
		return fmt.Errorf("HTTP %d", status)
	}
	return err
}

func (c *client) roundTrip(deadline time.Time) (err error) {
	if c.conn == nil {
		err = c.connect(deadline)
	}
	if err == nil {
		_ = c.conn.SetDeadline(deadline)
		if _, err = c.conn.Write(c.request); err == nil {
			c.response.KeepBodyBuffer = true
			err = c.response.ReadLimitBody(c.reader, maxAnswerBytes)
		}
	}
	if err != nil || c.response.ConnectionClose() {
		c.close()
	}
	return plainError(err)
}

func plainError(err error) error {
	switch {
	case err == nil:
		return nil
	case os.IsTimeout(err) || errors.Is(err, os.ErrDeadlineExceeded):
		return errTimeout
	case errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE):
		return errClosed
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Err
	}
	return err
}

func (c *client) probe(context string, deadline time.Time) error {
	err := c.exchange(context, deadline)
	var answer struct {
		Key   string
		Flags json.RawMessage
	}
	body := c.response.Body()
	if err == nil && (json.Unmarshal(body, &answer) != nil || answer.Key == "" && answer.Flags == nil) {
		err = errors.New("the answer is not OFREP")
	}
	switch {
	case err == nil:
		return nil
	case len(body) == 0:
		return fmt.Errorf("the first request failed: %w", err)
	}
	return fmt.Errorf("the first request failed: %w: %.200q", err, body)
}
