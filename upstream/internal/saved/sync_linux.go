package saved

import (
	"os"
	"runtime"
	"syscall"
	_ "unsafe" // For go:linkname.
)

// The runtime keeps these two for other packages to link to: see go.dev/issue/67401.

//go:linkname entersyscallblock runtime.entersyscallblock
func entersyscallblock()

//go:linkname exitsyscall runtime.exitsyscall
func exitsyscall()

// syncFile is file.Sync, but lets other goroutines have the core at once. Go would wait until its monitor thread
// noticed the blocked call, and on one core no request is answered meanwhile.
func syncFile(file *os.File) error {
	errno := syscall.EINTR
	for errno == syscall.EINTR {
		errno = blockingFsync(file.Fd())
	}
	runtime.KeepAlive(file)
	if errno != 0 {
		return &os.PathError{Op: "sync", Path: file.Name(), Err: errno}
	}
	return nil
}

// blockingFsync is syscall.Syscall with another first line. The stack must not grow between that and the last.
//
//go:nosplit
//go:norace
func blockingFsync(fd uintptr) syscall.Errno {
	entersyscallblock()
	_, _, errno := syscall.RawSyscall(syscall.SYS_FSYNC, fd, 0, 0)
	exitsyscall()
	return errno
}
