// Package analyze measures the calls in a capture with the receiver, buffer
// and metrics of a live call, and holds the endpoints' RTCP against the packets.
//
// It hands over each call soon after its end in the capture, so its memory
// follows the number of calls that are open at once.
package analyze

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/internal/capture"
	"github.com/xrprobe/xrprobe/internal/draft"
	"github.com/xrprobe/xrprobe/internal/verdict"
	"github.com/xrprobe/xrprobe/media"
)

const (
	maxOpenStreams = 50_000
	maxOpenCalls   = 100_000
	sweepInterval  = 2 * time.Second
)

// Options says how to measure and judge.
type Options struct {
	Receiver   media.ReceiverConfig
	Thresholds verdict.Thresholds
	Dialect    draft.Dialect
}

// Totals describes a whole capture.
type Totals struct {
	Frames int64
	// Calls counts those with SIP, and Missed the streams that missed a threshold.
	Calls, Streams, Missed int
	Warnings               []string
}

// analyzer holds what is open. Its instants count from 1970.
type analyzer struct {
	options Options
	emit    func(Call)
	totals  Totals

	calls     map[*call]struct{}
	byCallID  map[string]*call
	byAddress map[netip.AddrPort][]*call // the RTP addresses in their SDP
	byPair    map[streamKey]*call        // RTP without its SIP
	// rtpOf maps an address in a=rtcp to that of its RTP.
	rtpOf map[netip.AddrPort]netip.AddrPort
	// descriptions counts SDP bodies, so that a stream can tell when to look for its call again.
	descriptions int
	serial       int

	streams    map[streamKey]*stream
	bySSRC     map[uint32][]*stream
	candidates candidates

	began, swept                   time.Duration
	sinceSweep                     int
	unfollowedRTP, unfollowedSIP   int64
	hep, cutRTP, cutSIP, reversals int64
}

// Run reads a capture to its end, and passes each call to emit.
func Run(input io.Reader, options Options, emit func(Call)) (Totals, error) {
	reader, err := capture.NewReader(input)
	if err != nil {
		return Totals{}, err
	}
	a := newAnalyzer(options, emit)
	for {
		var d *capture.Datagram
		if d, err = reader.Next(); err != nil {
			break
		}
		a.take(d)
	}
	a.finishCalls(func(*call) bool { return true })
	a.totals.Frames, a.totals.Warnings = reader.Frames(), append(reader.Warnings(), a.warnings()...)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return a.totals, err
}

func newAnalyzer(options Options, emit func(Call)) *analyzer {
	return &analyzer{
		options: options, emit: emit,
		calls: map[*call]struct{}{}, byCallID: map[string]*call{}, byAddress: map[netip.AddrPort][]*call{},
		byPair: map[streamKey]*call{}, rtpOf: map[netip.AddrPort]netip.AddrPort{},
		streams: map[streamKey]*stream{}, bySSRC: map[uint32][]*stream{},
	}
}

func (a *analyzer) take(d *capture.Datagram) {
	now := time.Duration(d.Time.UnixNano())
	a.began = cmp.Or(a.began, now)
	// A sweep visits every call, so enough packets must pay for it.
	if a.sinceSweep++; (now-a.swept).Abs() > sweepInterval && 16*a.sinceSweep >= len(a.calls) {
		a.swept, a.sinceSweep = now, 0
		a.finishCalls(func(c *call) bool { return c.over(now) })
	}
	switch p := d.Payload; {
	case len(p) >= 8 && p[0]>>6 == 2 && p[1] >= 192 && p[1] <= 223: // RFC 5761 section 4
		a.takeRTCP(d, now)
	case len(p) >= rtpHeaderBytes && p[0]>>6 == 2:
		a.takeRTP(d, now)
	case capture.IsSIP(p):
		a.cutSIP += countIf(len(p) < d.Length)
		a.takeSIP(d, now)
	case bytes.HasPrefix(p, []byte("HEP3")):
		a.hep++
	case len(p) < min(d.Length, rtpHeaderBytes):
		a.cutRTP++
	}
}

// finishCalls hands over the calls that are due, in the order of their start.
func (a *analyzer) finishCalls(due func(*call) bool) {
	var finished []*call
	for c := range a.calls {
		if due(c) {
			finished = append(finished, c)
		}
	}
	slices.SortFunc(finished, func(x, y *call) int { return cmp.Compare(x.serial, y.serial) })
	for _, c := range finished {
		a.finish(c)
	}
}

func (a *analyzer) finish(c *call) {
	delete(a.calls, c)
	deleteIf(a.byCallID, c.id, c)
	deleteIf(a.byPair, c.pair, c)
	for _, p := range c.ports {
		a.forgetPort(c, p)
	}
	for _, s := range c.streams {
		deleteIf(a.streams, s.key, s)
		unlist(a.bySSRC, s.key.ssrc, s)
	}

	result := c.result(a.options.Thresholds)
	if c.hasSIP() {
		a.totals.Calls++
	}
	for i := range result.Streams {
		a.totals.Streams++
		if !result.Streams[i].Pass {
			a.totals.Missed++
		}
	}
	if c.hasSIP() || len(result.Streams) > 0 {
		a.emit(result)
	}
}

// deleteIf deletes an entry unless another value has taken its key.
func deleteIf[K, V comparable](m map[K]V, key K, value V) {
	if m[key] == value {
		delete(m, key)
	}
}

func unlist[K, V comparable](m map[K][]V, key K, value V) {
	if m[key] = slices.DeleteFunc(m[key], func(v V) bool { return v == value }); len(m[key]) == 0 {
		delete(m, key)
	}
}

// enlist adds a value to a list that keeps only its newest entries.
func enlist[K comparable, V any](m map[K][]V, key K, value V, limit int) {
	list := m[key]
	if len(list) == limit {
		list = slices.Delete(list, 0, 1)
	}
	m[key] = append(list, value)
}

func (a *analyzer) warnings() (warnings []string) {
	add := func(applies bool, format string, args ...any) {
		if applies {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	const split = "; split the capture by address"
	add(a.unfollowedRTP > 0, "%d RTP packets were skipped: more than %d streams were open at once"+split, a.unfollowedRTP, maxOpenStreams)
	add(a.unfollowedSIP > 0, "%d SIP messages were skipped: more than %d calls were open at once"+split, a.unfollowedSIP, maxOpenCalls)
	add(a.candidates.crowded, "more than %d flows that look like RTP began at once, so streams may be missing"+split, maxCandidates)
	add(a.cutRTP > 0, "the snap length cut %d datagrams before the end of an RTP header; capture with -s 0", a.cutRTP)
	add(a.cutSIP > 0, "the snap length cut %d SIP messages, so calls and codecs may be missing; capture with -s 0", a.cutSIP)
	add(a.reversals > 0, "time leaps back in %d streams, which are listed in parts; if files were joined out of order, sort them with reordercap", a.reversals)
	add(a.totals.Streams == 0, "the capture has no RTP")
	add(a.totals.Streams == 0 && a.hep > 0, "%d of its packets are HEP, which carries copies of signalling and reports, but no audio", a.hep)
	return warnings
}
