//go:build unix

package adminapi

import (
	"math"
	"syscall"
)

// mostStreams leaves descriptors for the database, for whoever comes to kill a flag, and for the
// second connection on which each stream's edge fetches.
func mostStreams() int64 {
	const reserved = 48
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return (int64(min(limit.Cur, math.MaxInt32)) - reserved) / 2
}
