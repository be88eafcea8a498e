package probe

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/speech"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sip"
)

// kin starts the User-Agent and the CNAME of every xrprobe.
const kin = "xrprobe"

// Endpoint is a SIP agent with its media. It is safe for concurrent use.
type Endpoint struct {
	agent  *sip.Agent
	engine *media.Engine
	public netip.Addr
	log    *slog.Logger
	taps   *taps
	// cname is random, as a host's name would give it away (RFC 7022).
	cname string

	clips  sync.Map // *int16, the first sample → *media.Clip
	calls  atomic.Uint64
	active atomic.Int64
}

// Open opens the SIP sockets. The caller must Close the Endpoint.
func Open(o Options) (*Endpoint, error) {
	e := &Endpoint{
		engine: media.NewEngine(media.EngineConfig{Ports: o.RTPPorts, CallsPerPort: o.CallsPerPort, DSCP: o.DSCP}),
		public: o.PublicAddress, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)), cname: kin + "-" + rand.Text()[:16],
	}
	if err := e.Capacity(1); err != nil {
		return nil, err
	}
	e.taps = newTaps(&o, e.engine.Origin())
	var err error
	e.agent, err = sip.Listen(sip.Config{
		Listen: o.Listen, ListenTLS: o.ListenTLS, PublicAddress: o.PublicAddress,
		TLS: o.TLS, UserAgent: o.UserAgent, Log: o.Log, Tap: e.taps.sipTap(),
	})
	if err != nil {
		return nil, errors.Join(err, e.taps.close())
	}
	return e, nil
}

// Close closes the sockets, and finishes the trace and the capture. Calls
// should have ended.
func (e *Endpoint) Close() error { return errors.Join(e.agent.Close(), e.taps.close()) }

// Addr returns the address of SIP over UDP and TCP.
func (e *Endpoint) Addr() netip.AddrPort { return e.agent.Addr() }

// TLSAddr returns the address of SIP over TLS, if there is one.
func (e *Endpoint) TLSAddr() netip.AddrPort { return e.agent.TLSAddr() }

// Active returns the number of answered calls that have not ended.
func (e *Endpoint) Active() int { return int(e.active.Load()) }

// Health returns what the probe itself has done wrong so far.
func (e *Endpoint) Health() media.Health { return e.engine.Health() }

// Register starts to keep an account registered; see sip.Agent.Register.
func (e *Endpoint) Register(account sip.Account, allow func(netip.Addr) bool) (*sip.Registration, error) {
	return e.agent.Register(account, allow)
}

// Do sends a request outside any call, such as PUBLISH.
func (e *Endpoint) Do(ctx context.Context, r sip.Request) (sip.Response, error) {
	return e.agent.Do(ctx, r)
}

// clip returns the audio that a call sends, encoded once for all calls.
func (e *Endpoint) clip(samples []int16, role record.Role) *media.Clip {
	switch {
	case len(samples) > 0:
	case role == record.Caller:
		samples = speech.Caller()
	default:
		samples = speech.Callee()
	}
	clip, ok := e.clips.Load(&samples[0])
	if !ok {
		clip, _ = e.clips.LoadOrStore(&samples[0], media.NewClip(samples))
	}
	return clip.(*media.Clip)
}
