package media

import (
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// tally holds a Receiver's running totals, over all sources.
type tally struct {
	packets     int64
	first, last time.Duration
	// dscp is that of the majority, by Boyer and Moore's vote.
	dscp        uint8
	payloadType uint8
	dscpLead    int64
	ecn         rtcpsession.ECNCounts

	jitterSumNs, jitterMaxNs float64
	jitterCount              int64

	// framed counts the packets of audio or video, and g711 those of G.711.
	framed, g711 int64
	holes        holes

	speechSamples, clipped int64
	duplicates, shrunk     int64
	levels                 voipmetrics.LevelMeter
}

func (t *tally) note(a *arrival) {
	if t.packets == 0 {
		t.first = a.at
	}
	t.packets++
	t.last = max(t.last, a.at)
	if a.ttl == 0 {
		return
	}
	t.ecn.Add(ecnOf(a.tos))
	if t.dscpLead == 0 {
		t.dscp = a.tos >> 2
	}
	if t.dscp == a.tos>>2 {
		t.dscpLead++
	} else {
		t.dscpLead--
	}
}

func (t *tally) noteJitter(ns float64) {
	t.jitterSumNs += ns
	t.jitterCount++
	if ns > t.jitterMaxNs {
		t.jitterMaxNs = ns
	}
}

func (t *tally) mostlyG711() bool { return 2*t.g711 > t.framed }
