package rig

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
	"time"
)

// FreeAddress is a loopback address that nothing listens on, and that stays the test's own.
func FreeAddress(tb testing.TB) string {
	tb.Helper()
	// The kernel gives out ports above these to any socket, even while a server is restarting.
	const first, count = 20_000, 12_000
	for range 1000 {
		address := "127.0.0.1:" + strconv.Itoa(first+rand.IntN(count))
		// The UDP port of the same number reserves it among all tests that are running.
		reservation, err := net.ListenPacket("udp", address)
		if err != nil {
			continue
		}
		tb.Cleanup(func() { _ = reservation.Close() })
		if listener, err := net.Listen("tcp", address); err == nil {
			Must(tb, listener.Close())
			return address
		}
	}
	tb.Fatal("there is no free port")
	return ""
}

// Accepts reports whether something listens at the address.
func Accepts(address string) bool {
	conn, err := net.DialTimeout("tcp", address, time.Second)
	return err == nil && conn.Close() == nil
}
