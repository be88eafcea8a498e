package lab

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/xrprobe/xrprobe/internal/record"
)

// Xrprobe starts the built program.
func (l *Lab) Xrprobe(args ...string) *Process {
	l.t.Helper()
	return l.Start(Binary(l.t), args...)
}

// Answerer is a running `xrprobe answer`.
type Answerer struct {
	*Process
	Addr string // where to call it
}

var (
	readyLine  = regexp.MustCompile(`(?m)^Answering calls on (\S+)`)
	anyAddress = regexp.MustCompile(`^(\[::\]|0\.0\.0\.0):`)
)

// Answer starts `xrprobe answer --json` and waits until it takes calls.
func (l *Lab) Answer(args ...string) Answerer {
	l.t.Helper()
	p := l.Xrprobe(append([]string{"answer", "--json"}, args...)...)
	p.Until("answer's ready line", func() bool { return readyLine.MatchString(p.Stderr()) })
	addr := readyLine.FindStringSubmatch(p.Stderr())[1]
	return Answerer{p, anyAddress.ReplaceAllString(addr, Loopback+":")}
}

// Call runs `xrprobe call --json`, and returns its Record and exit status.
func (l *Lab) Call(args ...string) (record.Call, int) {
	l.t.Helper()
	p := l.Xrprobe(append([]string{"call", "--json"}, args...)...)
	status := p.Wait()
	return p.WaitCalls(1)[0], status
}

// Calls returns the calls that the process has printed so far.
func (p *Process) Calls() []record.Call {
	p.lab.t.Helper()
	return p.lab.Calls(p.stdout)
}

// WaitCalls waits until the process has printed n calls, and returns all.
func (p *Process) WaitCalls(n int) (calls []record.Call) {
	p.lab.t.Helper()
	p.Until(fmt.Sprintf("%d Records", n), func() bool {
		calls = p.Calls()
		return len(calls) >= n
	})
	return calls
}

// Calls returns the calls in a Records file of the scratch folder.
func (l *Lab) Calls(name string) []record.Call {
	l.t.Helper()
	var calls []record.Call
	for _, line := range l.Records(l.Read(name)) {
		if line.Call != nil {
			calls = append(calls, *line.Call)
		}
	}
	return calls
}

// Records parses JSON Lines, less a last line that is still being written.
func (l *Lab) Records(text string) []record.Line {
	l.t.Helper()
	text = text[:strings.LastIndexByte(text, '\n')+1]
	var lines []record.Line
	for line, err := range record.Read(strings.NewReader(text), "Records", func(warning string) { l.t.Error(warning) }) {
		l.must(err)
		lines = append(lines, line)
	}
	return lines
}

// Within fails the test unless a figure is known and lies from lo to hi.
func Within[T int | int64 | float64](l *Lab, name string, figure *T, lo, hi T) {
	l.t.Helper()
	if figure == nil {
		l.t.Errorf("%s is null, want %v to %v", name, lo, hi)
	} else if *figure < lo || *figure > hi {
		l.t.Errorf("%s is %v, want %v to %v", name, *figure, lo, hi)
	}
}

// Finding returns the message of a call's finding, or "" if it has none such.
func Finding(call record.Call, code string) string {
	for _, f := range call.Findings {
		if f.Code == code {
			return f.Message
		}
	}
	return ""
}

// WantStatus fails the test unless a call exited with want. A probe that a busy
// host held up says so in its Record, and must then exit 4 in place of 0 or 1.
func (l *Lab) WantStatus(call record.Call, got, want int) {
	l.t.Helper()
	if call.Probe.Overloaded && want <= 1 {
		want = 4
	}
	if got != want {
		l.t.Errorf("exit status %d, want %d", got, want)
	}
}
