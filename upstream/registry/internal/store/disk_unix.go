//go:build linux || darwin

package store

import "syscall"

// diskSpace is all there could be if the system does not say.
func diskSpace(dir string) (free, size int64) {
	var stat syscall.Statfs_t
	if syscall.Statfs(dir, &stat) != nil || stat.Blocks == 0 {
		return unknownSpace, unknownSpace
	}
	block := uint64(stat.Bsize)
	return int64(min(stat.Bavail*block, unknownSpace)), int64(min(stat.Blocks*block, unknownSpace))
}

const unknownSpace = 1 << 60
