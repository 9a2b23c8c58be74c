// Package pause marks the places where long work, such as loading a document, may let requests in.
// On one core Go would run that work for 10 ms before it looked at the network.
package pause

import "sync/atomic"

// hook belongs to the process, as the scheduler does.
var hook atomic.Pointer[func()]

// Point does nothing unless a hook is set. No lock that a request needs may be held.
func Point() {
	if call := hook.Load(); call != nil {
		(*call)()
	}
}

// SetHook has every Point call f, from any goroutine, until unset is called.
func SetHook(f func()) (unset func()) {
	hook.Store(&f)
	return func() { hook.CompareAndSwap(&f, nil) }
}
