package probe

import (
	"context"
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
	recorder *recorder
	id       atomic.Pointer[string]

	mu         sync.Mutex
	dialog     *sip.Call
	leg        *media.Leg
	advertised netip.AddrPort
	negotiator *sdpxr.Negotiator
	agreed     *agreed
	over       bool
	findings   []record.Finding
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

// talk runs an answered call until either end hangs up.
func (c *Call) talk(ctx context.Context, length, mediaTimeout time.Duration) ending {
	c.endpoint.active.Add(1)
	defer c.endpoint.active.Add(-1)
	c.leg.Start()
	if digits := c.profile.DTMF; digits != "" && !c.leg.SendDigits(digits) {
		c.note("dtmf_not_sent", "No DTMF was sent, as the peer's SDP has no telephone-event. Set it to use RFC 4733 (RFC 2833) DTMF.")
	}
	end := time.Now().Add(length)
	timer := time.NewTimer(min(length, mediaTimeout))
	defer timer.Stop()
	for {
		select {
		case <-c.dialog.Done():
			if err := c.dialog.Err(); err != nil {
				return ending{record.Dropped, err.Error()}
			}
			return ending{outcome: record.Completed}
		case <-ctx.Done():
			return c.hangUp()
		case <-timer.C:
		}
		left := time.Until(end)
		if left <= 0 {
			return c.hangUp()
		}
		silent := c.leg.Silent()
		if silent >= mediaTimeout {
			c.hangUp()
			return ending{record.Dropped, fmt.Sprintf("nothing came from the peer for %v, so we hung up: "+
				"it has gone, or a NAT or firewall on the way has closed", mediaTimeout)}
		}
		timer.Reset(min(left, mediaTimeout-silent))
	}
}

func (c *Call) hangUp() ending {
	c.leg.Stop()
	if err := c.dialog.Hangup(context.Background()); err != nil {
		return ending{record.Dropped, "the call was gone when we hung up: " + err.Error()}
	}
	return ending{outcome: record.Completed}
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
	if c.analyzer != nil {
		measured.audio = new(c.analyzer.Snapshot())
	}
	return c.describe(&measured)
}
