package analyze

import (
	"slices"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
)

// timing tells whether the capture's times of a stream can be its arrival times.
type timing struct {
	latest    time.Duration
	lastStamp uint32
	// Of the packets, backward came before one earlier in the file, and bunched
	// at the same instant as the frame before.
	packets, backward, bunched int64
}

func (t *timing) note(p *packet) {
	// A kernel's processors may hand packets over a little out of order.
	const harmless = 10 * time.Millisecond
	if t.packets++; t.packets == 1 {
		t.latest = p.at
	} else if step := p.at - t.latest; step < -harmless {
		t.backward++
	} else if step.Abs() <= time.Microsecond && p.timestamp() != t.lastStamp { // text2pcap steps by that much
		t.bunched++
	}
	t.latest, t.lastStamp = max(t.latest, p.at), p.timestamp()
}

func (t *timing) absent() bool { return t.bunched > max(t.packets/2, maxStep) }

// faulty lets the odd packet pass, which a stalled processor hands over late.
func (t *timing) faulty() bool { return t.backward > 3+t.packets/1000 || t.absent() }

// withhold removes what faulty times spoil beside the buffer's figures, and says why.
func (t *timing) withhold(r *record.Stream) {
	if !t.faulty() {
		return
	}
	q := &r.Quality
	q.JitterMs, q.JitterMaxMs, q.RTTMs, r.Claimed.RTTMs, q.Timeline = nil, nil, nil, nil, nil
	spoiled := []string{"claim_jitter_differs", "claim_rtt_differs"}
	message := "The capture's time runs backwards within this stream, so it has no jitter, discards or score. " +
		"Sort the file with reordercap, unless the capturing host's clock was stepped."
	if t.absent() {
		// Only time tells a long loss from a sender that numbers anew.
		r.Packets, q.Expected, q.Lost, q.Duplicates, q.LossPct = t.packets, nil, nil, nil, nil
		spoiled = []string{"claim_", "loss_beyond_capture", "receiver_deaf"}
		message = "The capture does not tell when these packets arrived, or only coarsely, so nothing can be measured. Capture again with tcpdump or dumpcap."
	}
	r.Findings = append(slices.DeleteFunc(r.Findings, func(f record.Finding) bool {
		return slices.ContainsFunc(spoiled, func(code string) bool { return strings.HasPrefix(f.Code, code) })
	}), record.Finding{Code: "capture_time", Message: message})
}
