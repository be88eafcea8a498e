package probe

import (
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/xrprobe/xrprobe/internal/audio"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sdpxr"
	"github.com/xrprobe/xrprobe/sip"
)

// Call is a call in progress. It is safe for concurrent use.
type Call struct {
	endpoint *Endpoint
	profile  *Profile
	role     record.Role
	number   uint64
	detail   bool
	echo     bool
	allow    func(netip.Addr) bool
	clip     *media.Clip
	analyzer *audio.Analyzer
	// unheeded says that the analysis was given up, so its result speaks for too little.
	unheeded atomic.Bool
	recorder *recorder
	id       atomic.Pointer[string]
	// earlyHold is what the leg took for hold before the answer, and nil until then.
	earlyHold atomic.Pointer[time.Duration]
	// talked is the call's length without the waits for ACK and for last reports,
	// in which the leg counts no hold. It is set as the call ends.
	talked time.Duration

	mu         sync.Mutex
	dialog     *sip.Call
	leg        *media.Leg
	advertised netip.AddrPort
	negotiator *sdpxr.Negotiator
	// unforked is the negotiator as it was before one fork's early UPDATE, for
	// another fork that answers our INVITE after all.
	unforked *sdpxr.Negotiator
	agreed   *agreed
	over     bool
	findings []record.Finding
}

// ending is how a call ended, as far as signalling can tell.
type ending struct {
	outcome record.Outcome
	failure string
}

func (e *Endpoint) newCall(role record.Role, p *Profile) *Call {
	return &Call{endpoint: e, profile: p, role: role, number: e.calls.Add(1) - 1, clip: e.clip(p.Audio, role)}
}

func (c *Call) setDialog(dialog *sip.Call) {
	c.id.Store(new(dialog.Info().CallID))
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dialog = dialog
}

func (c *Call) note(code, format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.findings = append(c.findings, record.Finding{Code: code, Message: fmt.Sprintf(format, args...)})
}

// finish frees all that the call holds, and returns its Record.
func (c *Call) finish(end ending) record.Call {
	c.mu.Lock()
	c.over = true
	leg := c.leg
	c.mu.Unlock()

	var measured measurement
	if leg != nil {
		measured.Report = leg.Close()
	}
	c.discountEarlyHold(&measured)
	if c.analyzer != nil {
		measured.audio = new(c.analyzer.Close())
	}
	if c.recorder != nil {
		if err := c.recorder.finish(); err != nil {
			c.note("recording_failed", "The recording is incomplete: %v.", err)
		}
	}
	return c.record(&measured, end)
}

// Snapshot returns the Record of an answered call so far. It has no verdict.
func (c *Call) Snapshot() record.Call {
	measured := measurement{Report: c.leg.Report()}
	c.discountEarlyHold(&measured)
	if c.analyzer != nil {
		measured.audio = new(c.analyzer.Snapshot())
	}
	return c.describe(&measured)
}

// discountEarlyHold keeps inactive early media from excusing a call without audio.
func (c *Call) discountEarlyHold(m *measurement) {
	if early := c.earlyHold.Load(); early != nil {
		m.Hold = max(m.Hold-*early, 0)
	} else {
		m.Hold = 0
	}
}
