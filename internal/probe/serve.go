package probe

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/xrprobe/xrprobe/internal/audio"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/sip"
)

const (
	statusMultipleChoices       = 300
	statusMovedTemporarily      = 302
	statusForbidden             = 403
	statusNoSuchCall            = 481
	statusNotAcceptable         = 488
	statusUnavailable           = 503
	statusNotAcceptableAnywhere = 606

	// A call gets the ladder and timelines, and audio analysis, while there are
	// at most so many. Beyond detailedCalls the probe is the far end of a load
	// test, and gives up the analyses under way.
	detailedCalls = 32
	analysedCalls = 8

	refusalLogEvery = 10 * time.Second
)

// server takes calls for Serve.
type server struct {
	*Endpoint
	Answer
	forbidden, full rate.Sometimes

	mu       sync.Mutex
	calls    int // that count against MaxCalls
	analysed map[*Call]struct{}
	closing  bool
	finished sync.WaitGroup
}

// Serve takes calls until ctx ends. It then hangs up, and returns when the last
// Record has been handed over.
func (e *Endpoint) Serve(ctx context.Context, a Answer) error {
	if err := e.Capacity(a.MaxCalls); err != nil {
		return err
	}
	s := &server{Endpoint: e, Answer: a, analysed: map[*Call]struct{}{}}
	s.forbidden.Interval, s.full.Interval = refusalLogEvery, refusalLogEvery
	s.MaxCalls = cmp.Or(a.MaxCalls, e.MostCalls())
	e.clip(a.Audio, record.Callee) // made now, and not during the first call's set-up
	e.agent.OnCall(func(in *sip.Incoming) { s.take(ctx, in) })
	if a.OnReady != nil {
		a.OnReady()
	}
	<-ctx.Done()
	s.mu.Lock()
	s.closing = true
	s.mu.Unlock()
	s.finished.Wait()
	return nil
}

func (s *server) allowed(ip netip.Addr) bool {
	ip = ip.Unmap().WithZone("")
	if len(s.Allow) == 0 && (ip.IsLoopback() || ip.IsPrivate() || ip.IsLinkLocalUnicast()) {
		return true
	}
	return slices.ContainsFunc(s.Allow, func(p netip.Prefix) bool { return p.Contains(ip) }) || s.agent.IsRegistrar(ip)
}

// admit returns how many calls there are with this one, or 0 if it has no room.
func (s *server) admit() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing || s.calls >= s.MaxCalls {
		return 0
	}
	s.calls++
	s.finished.Add(1)
	if s.calls > detailedCalls {
		for c := range s.analysed {
			c.unheeded.Store(true)
			go c.analyzer.Close()
		}
		clear(s.analysed)
	}
	return s.calls
}

func (s *server) analyse(c *Call) {
	c.analyzer = audio.New(audio.Config{Role: record.Callee, Echoing: s.Echo})
	s.mu.Lock()
	defer s.mu.Unlock()
	s.analysed[c] = struct{}{}
}

func (s *server) vacate(c *Call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.analysed, c)
	s.calls--
}

func (s *server) take(ctx context.Context, in *sip.Incoming) {
	if ip := in.Source().Addr(); !s.allowed(ip) {
		s.forbidden.Do(func() {
			s.log.Warn("refused a call from " + ip.String() + ": to take such calls, add --allow " + netip.PrefixFrom(ip, ip.BitLen()).String())
		})
		in.Reject(statusForbidden, "")
		return
	}
	calls := s.admit()
	if calls == 0 {
		s.full.Do(func() { s.log.Warn("refused a call with 503: the probe is full or stopping", "max-calls", s.MaxCalls) })
		in.Reject(statusUnavailable, "too many calls")
		return
	}
	c := s.newCall(record.Callee, &s.Profile)
	c.detail, c.echo = s.Detail && calls <= detailedCalls, s.Echo
	if c.detail {
		in.KeepLadder()
	}
	if s.Listen && calls <= analysedCalls {
		s.analyse(c)
	}
	c.setDialog(in.Call())
	file := s.startRecording(c)
	done := func(end ending) {
		defer s.finished.Done()
		s.vacate(c)
		s.report(c, file, end)
	}
	if err := s.answer(ctx, in, c); err != nil {
		done(c.failed(err))
		return
	}
	if s.OnAnswer != nil {
		s.OnAnswer(c)
	}
	c.talk(ctx, cmp.Or(s.MaxDuration, DefaultMaxDuration), s.MediaTimeout, done)
}

func (s *server) startRecording(c *Call) WAVFile {
	if s.Record == nil {
		return nil
	}
	file, err := s.Record(*c.id.Load())
	if err != nil {
		c.note("recording_failed", "The call was not recorded: %v.", err)
		return nil
	}
	c.recorder = newRecorder(file)
	return file
}

func (s *server) answer(ctx context.Context, in *sip.Incoming, c *Call) error {
	if err := in.Accept(calleeSession{session{c}}); err != nil {
		return err
	}
	if s.EarlyMedia == 0 {
		if err := in.Ring(ctx); err != nil {
			return err
		}
		return in.Answer(ctx)
	}
	if err := in.EarlyMedia(ctx); err != nil {
		return err
	}
	c.leg.Start()
	select {
	case <-time.After(s.EarlyMedia):
	case <-in.Call().Done():
	case <-ctx.Done():
	}
	return in.Answer(ctx)
}

func (s *server) report(c *Call, file WAVFile, end ending) {
	r := c.finish(end)
	if file != nil {
		if err := file.Close(); err != nil {
			s.log.Warn("the recording is incomplete", "error", err)
		}
	}
	if s.OnRecord != nil {
		s.OnRecord(r)
	}
}

// calleeSession refuses with 503 what fails for want of our own resources.
type calleeSession struct{ session }

func (s calleeSession) Offer(local netip.Addr) ([]byte, error) {
	offer, err := s.session.Offer(local)
	return offer, unavailable(err)
}

func (s calleeSession) Answer(local netip.Addr, offer []byte) ([]byte, error) {
	answer, err := s.session.Answer(local, offer)
	return answer, unavailable(err)
}

func unavailable(err error) error {
	if _, local := errors.AsType[localError](err); local {
		return refusal{err, &sip.Error{Kind: sip.Rejected, Response: sip.Response{Status: statusUnavailable}}}
	}
	return err
}

// refusal reads as its cause, and tells package sip which status to send.
type refusal struct {
	error
	status *sip.Error
}

func (r refusal) Unwrap() []error { return []error{r.error, r.status} }
