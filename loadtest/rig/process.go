package rig

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Process is a child that ends with the test.
type Process struct {
	tb     testing.TB
	cmd    *exec.Cmd
	output syncBuffer
	exited chan struct{}
}

type syncBuffer struct {
	sync.Mutex
	text bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(p)
}

// Start runs a command. Its output is shown if the test fails, and a data race in it fails the test.
func Start(tb testing.TB, cmd *exec.Cmd) *Process {
	tb.Helper()
	p := &Process{tb: tb, cmd: cmd, exited: make(chan struct{})}
	cmd.WaitDelay = time.Second
	cmd.Stderr = &p.output
	if cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	Must(tb, cmd.Start())
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
	tb.Cleanup(func() {
		p.Kill()
		if output := p.Output(); tb.Failed() || strings.Contains(output, "DATA RACE") {
			tb.Errorf("output of %s:\n%s", cmd.Args[0], output[max(0, len(output)-6000):])
		}
	})
	return p
}

// PID is the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output is all that the process has written so far.
func (p *Process) Output() string {
	p.output.Lock()
	defer p.output.Unlock()
	return p.output.text.String()
}

// Signal does nothing to a process that has exited.
func (p *Process) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }

// Kill is kill -9.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Stop sends SIGTERM, and returns the exit code.
func (p *Process) Stop() int {
	p.tb.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Wait returns the exit code.
func (p *Process) Wait() int {
	p.tb.Helper()
	Eventually(p.tb, p.cmd.Args[0]+" to exit", p.hasExited)
	return p.cmd.ProcessState.ExitCode()
}

func (p *Process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Await is Eventually, but fails at once if the process exits.
func (p *Process) Await(what string, holds func() bool) {
	p.tb.Helper()
	Eventually(p.tb, what, func() bool {
		if p.hasExited() && !holds() {
			p.tb.Fatalf("%s exited before %s", p.cmd.Args[0], what)
		}
		return holds()
	})
}

// Logs waits until the output holds the text.
func (p *Process) Logs(text string) {
	p.tb.Helper()
	p.Await("the log to show "+text, func() bool { return strings.Contains(p.Output(), text) })
}

// Unprivileged makes a command run as nobody if the test runs as root, whom no permission stops.
func Unprivileged(cmd *exec.Cmd) *exec.Cmd {
	if os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return cmd
}

const nobody = 65534
