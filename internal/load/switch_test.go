package load

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/verdict"
	"github.com/xrprobe/xrprobe/media"
)

// testSwitch is a Dialer and the PBX behind it, in virtual time. A limit of 0 is none.
type testSwitch struct {
	ring         time.Duration
	refuseAbove  int // answers 503
	garbleAbove  int // all calls that are up get a MOS of 2
	slowAbove    int // answers after 3 s
	chokeAbove   int // the probe's own sockets overflow, which garbles too
	ports        int
	lastReport   time.Duration
	hangsUpAfter time.Duration

	mu                  sync.Mutex
	start               time.Time
	up, peak            int
	listening, listened int
	peakListening       int
	garbledAt           time.Time
	drops               int64
	placed, hungUp      []time.Duration
	durations           []time.Duration
}

func newSwitch(s *testSwitch) *testSwitch {
	s.start = time.Now()
	return s
}

func over(n, limit int) bool { return limit > 0 && n > limit }

func (s *testSwitch) Capacity(calls int) error {
	if over(calls, s.ports) {
		return fmt.Errorf("%d calls need more ports", calls)
	}
	return nil
}

func (s *testSwitch) Health() media.Health {
	s.mu.Lock()
	defer s.mu.Unlock()
	return media.Health{SocketDrops: s.drops}
}

func (s *testSwitch) admit(call Call) (ring time.Duration, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.placed, s.durations = append(s.placed, time.Since(s.start)), append(s.durations, call.Duration)
	if over(s.up+1, s.refuseAbove) {
		return 0, false
	}
	s.up++
	s.peak = max(s.peak, s.up)
	if call.Listen {
		s.listening, s.listened = s.listening+1, s.listened+1
		s.peakListening = max(s.peakListening, s.listening)
	}
	if over(s.up, s.chokeAbove) {
		s.drops++
	}
	if over(s.up, s.garbleAbove) || over(s.up, s.chokeAbove) {
		s.garbledAt = time.Now()
	}
	if over(s.up, s.slowAbove) {
		return 3 * time.Second, true
	}
	return s.ring, true
}

func (s *testSwitch) release(call Call, since time.Time) (garbled bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.up--
	s.hungUp = append(s.hungUp, time.Since(s.start))
	if call.Listen {
		s.listening--
	}
	return !s.garbledAt.Before(since)
}

type liveCall float64

func (mos liveCall) Snapshot() record.Call {
	return record.Call{Inbound: record.Quality{Source: record.Measured, MOSCQ: new(float64(mos)), Expected: new(int64(100)), Lost: new(int64(1))}}
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

func (s *testSwitch) Start(ctx context.Context, call Call) {
	go func() { call.OnRecord(new(s.dial(ctx, call))) }()
}

func (s *testSwitch) dial(ctx context.Context, call Call) record.Call {
	c := record.Call{CallID: fmt.Sprint(call.Number), Started: time.Now(), Outcome: record.Rejected}
	ring, ok := s.admit(call)
	if !ok {
		c.SIP = record.SIP{Status: new(503), Reason: "Full"}
		return c
	}
	if !sleep(ctx, ring) {
		s.release(call, c.Started)
		c.SIP.Status = new(487)
		return c
	}
	call.OnAnswer(liveCall(4.4))
	if s.hangsUpAfter > 0 {
		call.Duration = s.hangsUpAfter
	}
	sleep(ctx, call.Duration)
	c.Inbound = liveCall(4.4).Snapshot().Inbound
	if s.release(call, c.Started) {
		c.Inbound.MOSCQ = new(2.0)
	}
	c.Outcome, c.DurationS = record.Completed, (time.Since(c.Started) - ring).Seconds()
	c.SIP = record.SIP{Status: new(200), AnswerMs: record.Millis(ring)}
	call.OnHangup()
	time.Sleep(s.lastReport)
	verdict.Judge(&c, verdict.Thresholds{})
	return c
}
