package media

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

// changed returns a stream with one of the ordinary changes, and the index of the first packet after it.
func changed(name string) (packets []wirePacket, at int) {
	k := newTalker().talk(3400 * ms)
	at = len(k.packets)
	ordinary[name](k)
	return k.talk(3 * time.Second).packets, at
}

var renumberings = []string{
	"a new SSRC", "both jump", "both jump in step", "sequence jumps a little ahead", "sequence jumps far back",
	"timestamp jumps far ahead", "timestamp jumps far back", "timestamp jumps 300 ms back",
}

func TestFaultsRightAfterARenumbering(t *testing.T) {
	for _, name := range renumberings {
		t.Run(name, func(t *testing.T) {
			packets, at := changed(name)
			all := len(packets)
			wantCounts(t, measure(t, append(slices.Clone(packets), packets[at])), all, 0, 0, 1)
			wantCounts(t, measure(t, slices.Delete(packets, at+1, at+21)), all, 20, 0, 0)
		})
	}
}

func TestPacketsWithoutAudioRightAfterARenumbering(t *testing.T) {
	for _, name := range renumberings {
		for _, next := range []string{"DTMF", "an empty keep-alive"} {
			for _, between := range []time.Duration{0, 40 * ms} {
				t.Run(fmt.Sprintf("%s, then after %v %s", name, between, next), func(t *testing.T) {
					k := newTalker().talk(3 * time.Second)
					ordinary[name](k)
					ordinary[next](k.talk(between))
					wantCounts(t, measure(t, k.talk(time.Second).packets), len(k.packets), 0, 0, 0)
				})
			}
		}
	}
}

func TestTheClockStepsBackAtComfortNoise(t *testing.T) {
	k := newTalker().talk(3 * time.Second)
	ordinary["timestamp jumps 300 ms back"](k)
	ordinary["comfort noise"](k)
	wantCounts(t, measure(t, k.talk(time.Second).packets), len(k.packets), 0, 0, 0)
}

func TestALatePacketFromBeforeATimestampJumpIsDiscarded(t *testing.T) {
	packets, at := changed("timestamp jumps far ahead")
	packets[at-2].at += 700 * ms
	wantCounts(t, measure(t, packets), len(packets), 0, 1, 0)
}

func TestAFasterPathCostsNothing(t *testing.T) {
	for _, gain := range []time.Duration{110 * ms, 210 * ms} {
		t.Run(gain.String(), func(t *testing.T) {
			packets := newTalker().talk(10 * time.Second).packets
			for i := range 250 {
				packets[i].at += gain
			}
			wantCounts(t, measure(t, packets), 500, 0, 0, 0)
		})
	}
}

func TestAnOutageOutlastsWhatEndsIt(t *testing.T) {
	for name, end := range map[string]func(*Receiver, *talker){
		"a restart": func(_ *Receiver, k *talker) { k.seq += 20000 },
		"hold and resume": func(r *Receiver, k *talker) {
			r.SetPaused(true)
			r.SenderReported(k.ssrc, 450, k.pause(time.Second).now)
			r.SetPaused(false)
		},
	} {
		t.Run(name, func(t *testing.T) {
			k, r := newTalker().talk(4*time.Second), testReceiver(ReceiverConfig{Timeline: true})
			push(t, r, k.packets)
			r.SenderReported(k.ssrc, 200, k.now)
			r.SenderReported(k.ssrc, 450, k.talk(5*time.Second).now)
			end(r, k)
			wantCounts(t, push(t, r, k.talk(time.Second).packets[450:]), 500, 250, 0, 0)
		})
	}
}

func TestAudioOfAnUnknownTypeIsNotScoredAsG711(t *testing.T) {
	packets := newTalker().talk(5 * time.Second).packets
	for i := 10; i < len(packets); i++ {
		packets[i].PayloadType = 18
	}
	if s := measure(t, packets); s.G711 {
		t.Errorf("10 packets of %d make it G.711", s.Expected)
	}
}
