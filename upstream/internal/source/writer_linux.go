package source

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// hasWriter reports whether any process has the file open for writing, in which case the kernel
// refuses a read lease. Only the file's owner or root may ask; for others it is false.
func hasWriter(handle *os.File) bool {
	var system unix.Statfs_t
	if err := unix.Fstatfs(int(handle.Fd()), &system); err != nil {
		return false
	}
	// NFS refuses a lease that its server has not delegated, writer or none.
	if system.Type == unix.NFS_SUPER_MAGIC ||
		system.Type == unix.CIFS_SUPER_MAGIC ||
		system.Type == unix.SMB2_SUPER_MAGIC {
		return false
	}
	_, err := unix.FcntlInt(handle.Fd(), unix.F_SETLEASE, unix.F_RDLCK)
	if err == nil {
		_, _ = unix.FcntlInt(handle.Fd(), unix.F_SETLEASE, unix.F_UNLCK)
	}
	return errors.Is(err, unix.EAGAIN)
}
