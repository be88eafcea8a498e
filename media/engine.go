package media

import (
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"
)

// legsPerLoop is how many Legs a loop takes before the next one starts. Each
// loop pays for its own wake-ups, so a few full loops cost less than many.
const legsPerLoop = 1500

// ErrNoPorts says that every port of the range is in use.
var ErrNoPorts = errors.New("no free media port")

// EngineConfig says which ports an Engine uses, and how.
type EngineConfig struct {
	// Ports is 16384 to 32767 if zero.
	Ports PortRange
	// CallsPerPort above 1 lets Legs share a port. They are told apart by the
	// remote address and then by SSRC, which the peer must declare in its SDP.
	CallsPerPort int
	// DSCP marks RTP and RTCP alike.
	DSCP uint8
}

// An Engine runs Legs. It is safe for concurrent use.
type Engine struct {
	config  EngineConfig
	origin  time.Time
	backEnd backEnd

	mu    sync.Mutex
	pool  portPool
	loops []*loop
	roomy []*port // shared ports that can take another Leg
}

// NewEngine returns an Engine, which costs nothing until it has a Leg.
func NewEngine(config EngineConfig) *Engine {
	if config.Ports == (PortRange{}) {
		config.Ports = PortRange{First: 16384, Last: 32767}
	}
	config.CallsPerPort = max(config.CallsPerPort, 1)
	return &Engine{config: config, origin: time.Now(), backEnd: nativeBackEnd, pool: newPortPool(config.Ports)}
}

// Config returns the Engine's configuration, with the defaults filled in.
func (e *Engine) Config() EngineConfig { return e.config }

// Origin returns the time from which the Engine's instants count.
func (e *Engine) Origin() time.Time { return e.origin }

// CanECN reports whether this system lets a Leg set and read ECN bits.
func (e *Engine) CanECN() bool { return e.backEnd.ecn }

func (e *Engine) now() time.Duration { return time.Since(e.origin) }

// Health returns the totals of all Legs so far.
func (e *Engine) Health() Health {
	e.mu.Lock()
	defer e.mu.Unlock()
	var total Health
	for _, l := range e.loops {
		l.mu.Lock()
		total.add(&l.health, 1)
		l.mu.Unlock()
	}
	return total
}

// Open returns a Leg with a port on config.Local. It may wait a few seconds for
// a port to finish its rest. The caller must Close the Leg.
func (e *Engine) Open(config LegConfig) (*Leg, error) {
	leg := newLeg(e, config)
	e.mu.Lock()
	defer e.mu.Unlock()
	p := e.share(config)
	if p == nil {
		var err error
		if p, err = e.openPort(config.Local); err != nil {
			return nil, err
		}
	}
	p.members++
	p.loop.members++
	if p.members == e.config.CallsPerPort {
		e.roomy = without(e.roomy, p)
	}
	if config.Crowded.IsValid() {
		p.crowded = append(p.crowded, config.Crowded)
	}
	p.loop.attach(p, leg)
	return leg, nil
}

// share returns an open port with room, if there is one that suits.
func (e *Engine) share(config LegConfig) *port {
	const tries = 8 // when all calls come from one address, no port will suit
	for _, p := range slices.Backward(e.roomy[max(len(e.roomy)-tries, 0):]) {
		if p.local.Addr() == config.Local && !slices.Contains(p.crowded, config.Crowded) {
			return p
		}
	}
	return nil
}

// openPort skips ports that other programs hold.
func (e *Engine) openPort(ip netip.Addr) (*port, error) {
	for range e.pool.size {
		number, rest, ok := e.pool.take(e.now())
		if !ok {
			break
		}
		if rest > 0 {
			e.mu.Unlock()
			time.Sleep(rest)
			e.mu.Lock()
		}
		p, err := e.bind(netip.AddrPortFrom(ip, number))
		if err == nil {
			return p, nil
		}
		e.pool.give(number, 0)
		if !inUse(err) {
			return nil, fmt.Errorf("open media port %v: %w", netip.AddrPortFrom(ip, number), err)
		}
	}
	return nil, fmt.Errorf("%w in %d-%d", ErrNoPorts, e.config.Ports.First, e.config.Ports.Last)
}

func inUse(err error) bool {
	// Windows has numbers of its own, and one more for the ranges that it reserves.
	const windowsReserved, windowsInUse = syscall.Errno(10013), syscall.Errno(10048)
	return errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, windowsInUse) || errors.Is(err, windowsReserved)
}

func (e *Engine) bind(local netip.AddrPort) (*port, error) {
	const bytesPerLeg = 64 << 10 // over a second of packets, as the kernel counts them
	p := &port{local: local, tos: e.config.DSCP << 2}
	options := socketOptions{local: local, tos: p.tos, origin: e.origin}
	if e.config.CallsPerPort > 1 {
		p.directory = newDirectory()
		options.bufferBytes = (e.config.CallsPerPort + 1) * bytesPerLeg
	}
	var err error
	if p.rtp, err = e.backEnd.open(options); err != nil {
		return nil, err
	}
	options.local = nextPort(local)
	if p.rtcp, err = e.backEnd.open(options); err != nil {
		p.rtp.close()
		return nil, err
	}
	p.loop = e.pickLoop()
	if p.directory != nil {
		e.roomy = append(e.roomy, p)
	}
	return p, nil
}

func nextPort(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr(), a.Port()+1) }

func (e *Engine) pickLoop() *loop {
	for _, l := range e.loops {
		if l.members < legsPerLoop {
			return l
		}
	}
	// One processor is left to signalling and to the garbage collector.
	if len(e.loops) < max(runtime.GOMAXPROCS(0)-1, 1) {
		e.loops = append(e.loops, newLoop(e.origin, e.backEnd))
	}
	return slices.MinFunc(e.loops, func(a, b *loop) int { return a.members - b.members })
}

// release gives up a Leg's place, and its port if it was the last there.
func (e *Engine) release(leg *Leg) {
	e.mu.Lock()
	defer e.mu.Unlock()
	p := leg.port
	p.loop.detach(p, leg)
	p.loop.members--
	p.crowded = without(p.crowded, leg.crowded)
	switch p.members--; p.members {
	case 0:
		e.roomy = without(e.roomy, p)
		p.rtp.close()
		p.rtcp.close()
		e.pool.give(p.local.Port(), e.now()+portRest)
	case e.config.CallsPerPort - 1:
		e.roomy = append(e.roomy, p)
	}
}

// without removes the first v from a list whose order does not matter.
func without[T comparable](list []T, v T) []T {
	i, last := slices.Index(list, v), len(list)-1
	if i < 0 {
		return list
	}
	list[i] = list[last]
	return slices.Delete(list, last, last+1)
}
