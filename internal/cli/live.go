package cli

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/screen"
)

const liveInterval = 250 * time.Millisecond

// liveView shows a running call's figures at the foot of a terminal. It stands
// in for standard error, so that logs and traces scroll above the figures.
type liveView struct {
	stderr io.Writer
	stop   chan struct{}

	mu    sync.Mutex
	block *screen.Block
	call  *probe.Call
}

// newLiveView takes over cmd's standard error. It draws only on a terminal.
func newLiveView(cmd *cobra.Command) *liveView {
	v := &liveView{stderr: cmd.ErrOrStderr(), stop: make(chan struct{}), block: screen.NewBlock(cmd.ErrOrStderr())}
	cmd.SetErr(v)
	if v.block.Visible() && !isSet(cmd, "quiet") {
		go v.run(cmd.Context())
	}
	return v
}

func (v *liveView) run(ctx context.Context) {
	style := screen.StyleOf(v.stderr)
	ticker := time.NewTicker(liveInterval)
	defer ticker.Stop()
	for {
		select {
		case <-v.stop:
			return
		case <-ticker.C:
		}
		var call *probe.Call
		v.locked(func() { call = v.call })
		if call == nil {
			continue
		}
		lines := style.Live(call.Snapshot()) // outside the lock: it may log
		if ctx.Err() != nil {
			lines = append(lines, "", "Hanging up. Ctrl-C again quits at once.")
		}
		v.locked(func() {
			if v.call == call {
				v.block.Draw(lines)
			}
		})
	}
}

func (v *liveView) locked(f func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	f()
}

// show follows a call, or none.
func (v *liveView) show(call *probe.Call) {
	if v.block.Visible() {
		v.above(func() { v.call = call })
	}
}

// forget stops following the call with this Call-ID.
func (v *liveView) forget(callID string) {
	var call *probe.Call
	v.locked(func() { call = v.call })
	if call != nil && call.Snapshot().CallID == callID {
		v.above(func() {
			if v.call == call {
				v.call = nil
			}
		})
	}
}

// above runs f, which may write to the terminal, with the figures out of the way.
func (v *liveView) above(f func()) {
	v.locked(func() {
		v.block.Clear()
		f()
	})
}

func (v *liveView) Write(p []byte) (n int, err error) {
	v.above(func() { n, err = v.stderr.Write(p) })
	return n, err
}

// Unwrap lets package screen see whether this is a terminal.
func (v *liveView) Unwrap() io.Writer { return v.stderr }

func (v *liveView) close() {
	v.show(nil)
	close(v.stop)
}
