package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/screen"
)

// onSignal annotates a command whose signals differ from the rule, which is that
// the first SIGINT, SIGTERM or SIGHUP ends cmd.Context and the second quits.
const (
	onSignal     = "on-signal"
	quitAtOnce   = "quit"   // there is nothing to wind down
	reloadsOnHUP = "reload" // the command handles SIGHUP itself
)

// repeatWindow hides the copy of a signal that timeout(1) sends to its group.
const repeatWindow = 50 * time.Millisecond

func watchSignals(cmd *cobra.Command, stop func()) {
	// A closed pipe must not kill a process that has calls to hang up.
	signal.Ignore(syscall.SIGPIPE)
	if cmd.Annotations[onSignal] == quitAtOnce {
		return
	}
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if cmd.Annotations[onSignal] != reloadsOnHUP && !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		first := <-signals
		since := time.Now()
		stop()
		if first == os.Interrupt && isTerminal(os.Stderr) {
			// Only rub out the ^C: a line break would throw a live view off.
			fmt.Fprint(os.Stderr, "\r\x1b[K")
		}
		for s := range signals {
			// A closing terminal sends SIGHUP more than once.
			if number, ok := s.(syscall.Signal); ok && s != syscall.SIGHUP && time.Since(since) > repeatWindow {
				os.Exit(128 + int(number))
			}
		}
	}()
}

// resultWriter is standard output. It remembers a failed write, so that lost
// results never pass for success, and stops the command when no one reads on.
type resultWriter struct {
	w    io.Writer
	stop func()
	mu   sync.Mutex
	err  error
}

func (r *resultWriter) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	n, err := r.w.Write(p)
	if err != nil && r.err == nil {
		r.err = err
	}
	if err != nil && !errors.Is(err, syscall.ENOSPC) {
		r.stop()
	}
	return n, err
}

func (r *resultWriter) failure() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err == nil {
		return nil
	}
	cause := r.err
	if pathErr, ok := errors.AsType[*fs.PathError](cause); ok {
		cause = pathErr.Err
	}
	return fmt.Errorf("cannot write the results to standard output: %w", cause)
}

// Unwrap lets package screen see whether this is a terminal.
func (r *resultWriter) Unwrap() io.Writer { return r.w }

// isTerminal reports whether w is a terminal that can redraw a line.
func isTerminal(w io.Writer) bool {
	return screen.NewBlock(w).Visible()
}
