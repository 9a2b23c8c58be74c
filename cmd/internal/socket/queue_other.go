//go:build !linux

package socket

import "net"

func emptyQueue(*net.TCPListener) {}
