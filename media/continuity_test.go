package media

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

// ordinary are things that senders do between two stretches of talk.
var ordinary = map[string]func(*talker){
	"nothing":                         func(*talker) {},
	"a new SSRC":                      func(k *talker) { k.ssrc, k.seq, k.stamp = k.ssrc+1, k.seq*7, k.stamp*3 },
	"a new SSRC with the same number": func(k *talker) { k.ssrc++ },
	"sequence jumps far ahead":        func(k *talker) { k.seq += 20000 },
	"sequence jumps a little ahead":   func(k *talker) { k.seq += 40 },
	"sequence jumps far back":         func(k *talker) { k.seq -= 9000 },
	"sequence jumps a little back":    func(k *talker) { k.seq -= 30 },
	"timestamp jumps far ahead":       func(k *talker) { k.stamp += 1 << 30 },
	"timestamp jumps 200 ms ahead":    func(k *talker) { k.stamp += 1600 },
	"timestamp jumps far back":        func(k *talker) { k.stamp -= 1 << 29 },
	"timestamp jumps 300 ms back":     func(k *talker) { k.stamp -= 2400 },
	"both jump":                       func(k *talker) { k.seq, k.stamp = k.seq+31000, k.stamp+77777777 },
	"both jump in step":               func(k *talker) { k.seq, k.stamp = k.seq+1000, k.stamp+160000 },
	"both jump after a pause":         func(k *talker) { k.pause(time.Second); k.seq, k.stamp = k.seq+5000, 12345 },
	"a recording loops":               func(k *talker) { k.seq, k.stamp = k.seq-150, k.stamp-150*160 },
	"a pause":                         func(k *talker) { k.pause(6 * time.Second) },
	"a pause in which the clock stood": func(k *talker) {
		k.now, k.marker = k.now+700*ms, true
	},
	"a long pause in which the clock stood, unmarked": func(k *talker) { k.now += 10 * time.Second },
	"comfort noise":             func(k *talker) { k.emit(13, k.stamp, []byte{60}); k.pause(time.Second) },
	"DTMF":                      func(k *talker) { k.digit(5) },
	"an empty keep-alive":       func(k *talker) { k.emit(0, 0, nil) },
	"a payload type of no call": func(k *talker) { k.emit(1, k.stamp, filled(1, 160)); k.pause(k.frame) },
	"packets of 10 ms":          func(k *talker) { k.frame = 10 * ms },
	"packets of 30 ms":          func(k *talker) { k.frame = 30 * ms },
	"packets of 60 ms":          func(k *talker) { k.frame = 60 * ms },
}

func TestOrdinaryChangesAreNotLoss(t *testing.T) {
	for name, change := range ordinary {
		for _, wraps := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, wrapping=%v", name, wraps), func(t *testing.T) {
				k := newTalker()
				if wraps {
					k.seq, k.stamp = 65536-149, 1<<32-149*160
				}
				for range 3 {
					change(k.talk(3 * time.Second))
				}
				k.talk(3 * time.Second)
				for seed := range uint64(10) {
					s := measure(t, jittered(k.packets, rand.New(rand.NewPCG(seed, 1)), 8*ms))
					wantCounts(t, s, len(k.packets), 0, 0, 0)
					wantNear(t, "jitter", s.Jitter.Value, 2500*time.Microsecond, ms)
					wantNear(t, "missing", s.MissingPct.Value, 0, 0)
				}
			})
		}
	}
}

func TestLossIsCountedAcrossOrdinaryChanges(t *testing.T) {
	for name, change := range ordinary {
		t.Run(name, func(t *testing.T) {
			k := newTalker()
			change(k.talk(3 * time.Second))
			k.talk(9 * time.Second)
			all, end := len(k.packets), len(k.packets)
			packets := slices.Delete(k.packets, end-40, end-10)
			packets = slices.Delete(packets, 100, 107)
			wantCounts(t, measure(t, packets), all, 37, 0, 0)
		})
	}
}

func TestOtherAudioCodecsGetTheSameAllowances(t *testing.T) {
	for name, change := range ordinary {
		t.Run(name, func(t *testing.T) {
			k := newTalker()
			change(k.talk(3 * time.Second))
			k.talk(3 * time.Second)
			for i := range k.packets {
				if p := &k.packets[i]; p.PayloadType == 0 {
					p.PayloadType = 18
				}
			}
			r := testReceiver(ReceiverConfig{})
			r.Accept(sdpxr.Format{Type: 18, Name: "G729", ClockRateHz: 8000})
			all := len(k.packets)
			s := push(t, r, slices.Delete(k.packets, 100, 120))
			wantCounts(t, s, all, 20, 0, 0)
			wantNear(t, "highest jitter", s.JitterMax.Value, 0, 0)
		})
	}
}

func TestVideoMayLoseManyPacketsOfOnePicture(t *testing.T) {
	k := newTalker().talk(10 * time.Second)
	for i := range k.packets {
		p, picture := &k.packets[i], i/50
		p.PayloadType, p.Timestamp, p.at = 96, uint32(picture)*3600, time.Duration(picture)*40*ms
	}
	r := NewReceiver(ReceiverConfig{})
	r.Accept(sdpxr.Format{Type: 96, Name: "H264", ClockRateHz: videoRateHz})
	wantCounts(t, push(t, r, slices.Delete(k.packets, 110, 140)), 500, 30, 0, 0)
}

func TestNetworkFaults(t *testing.T) {
	delay := func(from, to int, by time.Duration) func([]wirePacket) []wirePacket {
		return func(p []wirePacket) []wirePacket {
			for i := from; i < to; i++ {
				p[i].at += by
			}
			return p
		}
	}
	for name, c := range map[string]struct {
		harm                        func([]wirePacket) []wirePacket
		lost, discarded, duplicates int
	}{
		"overtaken":                    {harm: delay(100, 101, 25*ms)},
		"the first packet overtaken":   {harm: delay(0, 1, 25*ms)},
		"700 ms late":                  {harm: delay(100, 103, 700*ms), discarded: 3},
		"1.9 s late":                   {harm: delay(100, 101, 1900*ms), discarded: 1},
		"2.1 s late":                   {harm: delay(100, 101, 2100*ms), lost: 1},
		"a clump 7 s late":             {harm: delay(100, 110, 7010*ms), lost: 10},
		"an outage longer than memory": {harm: func(p []wirePacket) []wirePacket { return slices.Delete(p, 100, 700) }, lost: 600},
		"an outage across a timestamp jump": {harm: func(p []wirePacket) []wirePacket {
			for i := 150; i < len(p); i++ {
				p[i].Timestamp += 1 << 28
			}
			return slices.Delete(p, 100, 200)
		}, lost: 100},
		"copies, at once and late": {harm: func(p []wirePacket) []wirePacket {
			late := p[200]
			late.at += 2400 * ms
			return append(p, p[100], p[100], late)
		}, duplicates: 3},
		"one packet with a wild timestamp": {harm: func(p []wirePacket) []wirePacket {
			p[100].Timestamp += 1 << 24
			return p
		}, discarded: 1},
		"a stray with a wild number": {harm: func(p []wirePacket) []wirePacket {
			stray := p[100]
			stray.SequenceNumber += 2000
			return append(p, stray)
		}},
		"a stray of another SSRC": {harm: func(p []wirePacket) []wirePacket {
			stray := p[100]
			stray.SSRC++
			return append(p, stray)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			packets := newTalker().talk(20 * time.Second).packets
			s := measure(t, c.harm(packets))
			wantCounts(t, s, 1000, c.lost, c.discarded, c.duplicates)
			wantNear(t, "missing", s.MissingPct.Value, 0, 0)
		})
	}
}

func TestShortPacketsGetTheSameTwoSeconds(t *testing.T) {
	k := newTalker().talk(time.Second)
	k.frame = 10 * ms
	packets := k.talk(5 * time.Second).packets
	packets[45].at += 1900 * ms
	packets[200].at += 1900 * ms
	wantCounts(t, measure(t, packets), 550, 0, 2, 0)
}

func TestAStalledLinkIsNoRestart(t *testing.T) {
	packets := newTalker().talk(20 * time.Second).packets
	for i := 200; i < 350; i++ { // three seconds, released at once
		packets[i].at = packets[350].at - 10*ms
	}
	s := measure(t, packets)
	if s.Expected != 1000 || s.Lost != 50 || s.Discarded < 85 || s.Discarded > 100 {
		t.Errorf("got %+v, want the first second lost, and the next two discarded but for what the buffer held", s.Counts)
	}
}

func TestNumbersThatRanOnDuringHoldAreNotLoss(t *testing.T) {
	k := newTalker().talk(12 * time.Second)
	r := testReceiver(ReceiverConfig{})
	push(t, r, k.packets[:100])
	r.SetPaused(true)
	push(t, r, k.packets[100:103]) // still on their way
	r.SetPaused(false)
	push(t, r, k.packets[400:500])
	wantCounts(t, push(t, r, k.packets[550:]), 303, 50, 0, 0)
}

func TestAnOutageAtTheEndIsCountedFromSenderReports(t *testing.T) {
	k := newTalker().talk(4 * time.Second)
	for name, c := range map[string]struct {
		sent uint32
		lost int
	}{"the sender went on": {457, 250}, "the sender paused": {207, 0}} {
		t.Run(name, func(t *testing.T) {
			r := testReceiver(ReceiverConfig{})
			push(t, r, k.packets[:100])
			r.SenderReported(k.ssrc, 107, k.packets[100].at) // it began before we listened
			push(t, r, k.packets[100:])
			r.SenderReported(k.ssrc, c.sent, k.now+5*time.Second)
			wantCounts(t, r.Stats(), 200+c.lost, c.lost, 0, 0)
		})
	}
}
