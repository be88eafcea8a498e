package decode

import (
	"fmt"
	"iter"
	"strings"

	"github.com/xrprobe/xrprobe/internal/draft"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

const (
	// maxExpansions bounds the work for a datagram full of long runs.
	maxExpansions = 1 << 20
	// A trace of up to maxPictured packets is also drawn, one character a packet.
	maxPictured = 2000
	pictureRow  = 50
)

// span adds the fields that name a range of packets, and returns its length.
func span(s *Section, r xr.Span) int {
	s.ssrc("source SSRC", r.SSRC)
	number(s, "begin_seq", r.Begin, "")
	add(s, "end_seq", r.End, fmt.Sprintf("%d (a range of %d)", r.End, r.Len()))
	return r.Len()
}

// traceHeader reports whether the block is long enough to have a trace.
func traceHeader(s *Section, rule string, b xr.Block, r xr.Span, err error) bool {
	s.reserved(rule, b.Specific&^xr.MaxThinning)
	s.check(rule, err)
	if len(b.Contents) < 8 {
		return false
	}
	span(s, r)
	text := "0 (every packet is reported)"
	if r.Thinning > 0 {
		text = fmt.Sprintf("%d (1 packet in %d is reported: %d)", r.Thinning, 1<<r.Thinning, r.Count())
	}
	add(s, "thinning", r.Thinning, text)
	return true
}

// state is what a trace says of one packet.
type state struct {
	name   string
	symbol byte
}

func (d *decoder) rle(s *Section, b xr.Block, rule, one, zero string) {
	r, err := xr.ParseRLE(b)
	if !traceHeader(s, rule, b, r.Span, err) {
		return
	}
	d.chunks(s, b.Contents[8:], r.Count())
	states := []state{{one, '1'}, {zero, '0'}}
	d.expand(s, r.Span, states, func(yield func(uint16, state) bool) {
		for seq, bit := range r.All() {
			which := states[1]
			if bit {
				which = states[0]
			}
			if !yield(seq, which) {
				return
			}
		}
	})
}

func (d *decoder) ecnRLE(s *Section, b xr.Block) {
	r, err := xr.ParseECNRLE(b)
	if !traceHeader(s, "draft-carlberg-avt-rtcp-xr-ecn 3", b, r.Span, err) {
		return
	}
	d.chunks(s, b.Contents[8:], 2*r.Count())
	states := []state{xr.NotECT: {"not-ECT or lost", '.'}, xr.ECT1: {"ECT(1)", '1'}, xr.ECT0: {"ECT(0)", '0'}, xr.CE: {"CE", 'C'}}
	d.expand(s, r.Span, states, func(yield func(uint16, state) bool) {
		for seq, mark := range r.All() {
			if !yield(seq, states[mark]) {
				return
			}
		}
	})
}

// chunks lists the chunks of a trace of the given number of bits, and checks
// the rules that a receiver can overlook.
func (d *decoder) chunks(s *Section, data []byte, bits int) {
	const rule = "RFC 3611 4.1"
	var words []string
	faults := map[string]bool{}
	fault := func(message string) {
		if !faults[message] {
			faults[message] = true
			s.breach(rule, "chunk %d: %s", len(words)+1, message)
		}
	}
	for ; len(data) >= 2; data = data[2:] {
		chunk, word := be.Uint16(data), "null"
		switch run := int(chunk & 0x3FFF); {
		case chunk == 0:
			if len(data) > 2 {
				fault("a null chunk may only come last")
			}
		case chunk&0x8000 != 0:
			word = fmt.Sprintf("bits %015b", chunk&0x7FFF)
			// The 2000 draft lets a sender leave anything there.
			if bits < 15 && chunk&(1<<(15-max(bits, 0))-1) != 0 && d.Dialect != draft.Draft2000 {
				fault("bits beyond end_seq must be zero")
			}
			bits -= 15
		default:
			word = fmt.Sprintf("run of %d %s", run, [...]string{"zeros", "ones"}[chunk>>14])
			if run == 0 {
				fault("a run length must not be zero")
			} else if run > bits {
				fault("the run goes beyond end_seq")
			}
			bits -= run
		}
		words = append(words, word)
	}
	if len(words) > 0 {
		s.say("chunks", strings.Join(words, ", "))
	}
}

// expand adds a trace as runs, as a list of the packets in each state, and as a picture.
func (d *decoder) expand(s *Section, r xr.Span, states []state, trace iter.Seq2[uint16, state]) {
	if d.expansions -= r.Count(); d.expansions < 0 {
		d.note(fmt.Sprintf("Only the first %d packets of the traces are expanded.", maxExpansions))
		return
	}
	var symbols []byte
	for seq, st := range trace {
		if n := len(s.Runs); n == 0 || s.Runs[n-1].State != st.name {
			s.Runs = append(s.Runs, Run{First: seq, State: st.name})
		}
		run := &s.Runs[len(s.Runs)-1]
		run.Last, run.Packets = seq, run.Packets+1
		symbols = append(symbols, st.symbol)
	}
	var legend []string
	for _, st := range states {
		listRuns(s, st.name)
		legend = append(legend, fmt.Sprintf("%c %s", st.symbol, st.name))
	}
	if len(symbols) == 0 || len(symbols) > maxPictured {
		return
	}
	s.picture = []string{strings.Join(legend, ", ")}
	for i := 0; i < len(symbols); i += pictureRow {
		row := fmt.Sprintf("%5d ", r.Seq(i))
		for k := i; k < min(i+pictureRow, len(symbols)); k += 10 {
			row += " " + string(symbols[k:min(k+10, len(symbols))])
		}
		s.picture = append(s.picture, row)
	}
}

func listRuns(s *Section, name string) {
	var places []string
	total := 0
	for _, run := range s.Runs {
		switch {
		case run.State != name:
			continue
		case run.Packets == 1:
			places = append(places, fmt.Sprint(run.First))
		default:
			places = append(places, fmt.Sprintf("%d-%d", run.First, run.Last))
		}
		total += run.Packets
	}
	text := "none"
	if total > 0 {
		text = fmt.Sprintf("%d: %s", total, strings.Join(places, ", "))
	}
	add(s, name, total, text)
}

func (d *decoder) receiptTimes(s *Section, b xr.Block) {
	r, err := xr.ParseReceiptTimes(b)
	if !traceHeader(s, "RFC 3611 4.3", b, r.Span, err) {
		return
	}
	var previous *uint32
	for seq, at := range r.All() {
		text := fmt.Sprint(at, " units")
		if previous != nil {
			text += fmt.Sprintf(" (%+.3f ms at %d Hz)", float64(int32(at-*previous))*1000/float64(d.ClockRateHz), d.ClockRateHz)
		}
		add(s, fmt.Sprint("packet ", seq), at, text)
		previous = &at
	}
}
