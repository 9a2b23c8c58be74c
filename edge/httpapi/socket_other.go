//go:build !linux || !(amd64 || arm64)

package httpapi

import (
	"io"
	"net"
)

func quickStream(conn net.Conn) io.ReadWriter { return conn }

func hasHungUp(net.Conn) bool { return false }
