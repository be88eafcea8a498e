package lab

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

// Process is a running program. What it prints goes to files, so it never blocks.
type Process struct {
	lab            *Lab
	name           string
	cmd            *exec.Cmd
	stdin          io.Writer
	stdout, stderr string
	done           chan struct{}
	quiet          bool // what it printed would not explain a failure
}

// Start starts a program in the scratch folder. The test is skipped if the
// program is not installed.
func (l *Lab) Start(program string, args ...string) *Process {
	l.t.Helper()
	line := slices.Concat(l.enter, []string{testenv.Program(l.t, program)}, args)
	p := &Process{lab: l, name: filepath.Base(program), cmd: exec.Command(line[0], line[1:]...), done: make(chan struct{})}
	stdout, err := os.CreateTemp(l.Dir, "."+p.name+"-stdout")
	l.must(err)
	defer stdout.Close() //nolint:errcheck // the process has its own copy
	stderr, err := os.CreateTemp(l.Dir, "."+p.name+"-stderr")
	l.must(err)
	defer stderr.Close() //nolint:errcheck // likewise

	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "XRPROBE_") })
	p.cmd.Dir, p.cmd.Env = l.Dir, slices.Concat(inherited, l.env)
	p.cmd.Stdout, p.cmd.Stderr = stdout, stderr
	p.stdout, p.stderr = filepath.Base(stdout.Name()), filepath.Base(stderr.Name())
	p.stdin, err = p.cmd.StdinPipe()
	l.must(err)
	l.must(p.cmd.Start())
	go func() {
		defer close(p.done)
		_ = p.cmd.Wait() // Wait reads the status
	}()
	l.t.Cleanup(func() {
		p.Kill()
		if l.t.Failed() && !p.quiet {
			l.t.Logf("%s %s\n%s%s", p.name, strings.Join(args, " "), tail(p.Stdout()), tail(p.Stderr()))
		}
	})
	return p
}

func tail(text string) string {
	const most = 6000
	if len(text) > most {
		return "…" + text[len(text)-most:]
	}
	return text
}

// Exec runs a program, which must succeed, and returns its standard output.
func (l *Lab) Exec(program string, args ...string) string {
	l.t.Helper()
	p := l.Start(program, args...)
	p.quiet = true
	if status := p.Wait(); status != 0 {
		l.t.Fatalf("%s %s: exit status %d\n%s", program, strings.Join(args, " "), status, tail(p.Stderr()))
	}
	return p.Stdout()
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Stdout returns the standard output so far.
func (p *Process) Stdout() string { return p.lab.Read(p.stdout) }

// Stderr returns the standard error so far.
func (p *Process) Stderr() string { return p.lab.Read(p.stderr) }

// Output returns both.
func (p *Process) Output() string { return p.Stdout() + p.Stderr() }

// Type writes a line to the standard input.
func (p *Process) Type(line string) {
	p.lab.t.Helper()
	_, err := io.WriteString(p.stdin, line+"\n")
	p.lab.must(err)
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Until is Lab.Until, and fails at once if the process ends first.
func (p *Process) Until(what string, holds func() bool) {
	p.lab.t.Helper()
	p.lab.Until(what, func() bool {
		exited, held := p.Exited(), holds()
		if exited && !held {
			p.lab.t.Fatalf("%s ended (%v) while the test waited for %s", p.name, p.cmd.ProcessState, what)
		}
		return held
	})
}

// WaitFor waits until the process has printed text.
func (p *Process) WaitFor(text string) *Process {
	p.lab.t.Helper()
	p.Until(p.name+" to print "+text, func() bool { return strings.Contains(p.Output(), text) })
	return p
}

// Wait returns the exit status, which is -1 after a fatal signal.
func (p *Process) Wait() int {
	p.lab.t.Helper()
	const longest = testTimeout - time.Minute
	select {
	case <-p.done:
	case <-time.After(longest):
		p.lab.t.Fatalf("%s still runs after %v", p.name, longest)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(s os.Signal) {
	_ = p.cmd.Process.Signal(s)
}

// Stop sends SIGTERM and returns the exit status.
func (p *Process) Stop() int {
	p.lab.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill ends the process with no warning.
func (p *Process) Kill() {
	p.Signal(os.Kill)
	<-p.done
}
