package jitterbuffer

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
	"unsafe"
)

// checkPromises replays a trace and holds the buffer to what it promises for any input.
func checkPromises(t *testing.T, c Config, stream trace, reanchorAt int) {
	t.Helper()
	type frame struct{ from, to time.Duration }
	var frames []frame
	b := New(c)
	least, most := c.limits()
	for i, a := range stream {
		if i == reanchorAt {
			b.Reanchor()
		}
		d := b.Push(a.Packet)
		if s := b.State(); s.Nominal < least || s.Nominal > s.Maximum || s.Maximum != most || d.Delay < 0 {
			t.Fatalf("%v, packet %d: %+v, %+v", c, i, s, d)
		}
		if d.Action != Played {
			continue
		}
		if wait := d.PlayAt - a.Arrival; wait < 0 || wait > most {
			t.Fatalf("%v, packet %d waits %v", c, i, wait)
		}
		frames = append(frames, frame{d.PlayAt, d.PlayAt + a.Duration})
	}
	slices.SortFunc(frames, func(a, b frame) int { return cmp.Compare(a.from, b.from) })
	for i := 1; i < len(frames); i++ {
		if frames[i].from < frames[i-1].to {
			t.Fatalf("%v: frames %v and %v overlap", c, frames[i-1], frames[i])
		}
	}
}

var configs = []Config{{}, {Fixed: 20 * ms}, {Fixed: 60 * ms}, {Min: 10 * ms, Max: 30 * ms}, {Min: 60 * ms, Max: time.Second}}

func TestPromisesHoldOnAnyLink(t *testing.T) {
	for seed := range uint64(400) {
		rng := rand.New(rand.NewPCG(seed, 2))
		l := links[rng.IntN(len(links))]
		l.newPath = sum(l.newPath, phases(5, constant(0), uniform(400*rng.Float64()), constant(500*rng.Float64()), constant(0)))
		l.reorders = rng.IntN(2) == 0
		stream := l.call(seed, 25*time.Second, time.Duration(1+rng.IntN(6))*10*ms)

		suppress, speaking := rng.IntN(2) == 0, false
		for _, i := range stream.sendingOrder() {
			stream[i].Talkspurt, speaking = suppress && !speaking, stream[i].Speech
		}
		stream = slices.DeleteFunc(stream, func(a arrival) bool { return suppress && !a.Speech || rng.IntN(20) == 0 })
		checkPromises(t, configs[rng.IntN(len(configs))], stream, rng.IntN(2*len(stream)))
	}
}

// FuzzPush reads three bytes for each packet: its delay, the pause before it, and its flags.
func FuzzPush(f *testing.F) {
	f.Add(uint8(0), uint8(9), []byte("\x00\x00\x11\x40\x00\x01\x02\x30\x21\xff\x00\x05\x00\x00\x01"))
	f.Fuzz(func(t *testing.T, config, reanchorAt uint8, data []byte) {
		var stream trace
		var media time.Duration
		for b := range slices.Chunk(data[:len(data)/3*3], 3) {
			media += time.Duration(b[1]) * time.Duration(b[1]) * ms / 8
			p := Packet{Media: media, Duration: time.Duration(1+b[2]%6) * 10 * ms, Speech: b[2]&16 != 0, Talkspurt: b[2]&32 != 0}
			p.Arrival = media + time.Duration(b[0])*time.Duration(b[0])*ms/32
			stream = append(stream, arrival{Packet: p})
			media += p.Duration
		}
		stream.sort()
		checkPromises(t, configs[int(config)%len(configs)], stream, int(reanchorAt))
	})
}

func TestADayOfDrift(t *testing.T) {
	for name, ppm := range map[string]time.Duration{"slow sender": 200, "fast sender": -200} {
		t.Run(name, func(t *testing.T) {
			b, rng := New(Config{}), rand.New(rand.NewPCG(1, 3))
			var dropped time.Duration
			for media := time.Duration(0); media < 24*time.Hour; media += 40 * ms {
				sent := media + media/1e6*ppm
				d := b.Push(Packet{Arrival: sent + time.Duration(rng.IntN(20))*ms, Media: media, Duration: 40 * ms, Speech: media%time.Second < 600*ms})
				if d.Action == Dropped {
					dropped++
				} else if wait := d.PlayAt - sent; d.Action != Played || wait < 38*ms || wait > 65*ms {
					t.Fatalf("at %v: %+v after %v", media, d, wait)
				}
			}
			// A fast sender makes 17.28 s too much audio, which goes 20 ms at a time.
			if want := max(0, -ppm*24*time.Hour/1e6/(20*ms)); (dropped - want).Abs() > want/20 {
				t.Errorf("dropped %d frames, want about %d", dropped, want)
			}
		})
	}
}

func TestSmallAndFreeOfAllocation(t *testing.T) {
	b, stream := New(Config{}), link{newPath: uniform(200), reorders: true}.call(1, time.Minute, 20*ms)
	allocations := testing.AllocsPerRun(1, func() {
		b.Reanchor()
		for _, a := range stream {
			b.Push(a.Packet)
		}
	})
	if size := unsafe.Sizeof(*b); allocations > 0 || size > 600 {
		t.Errorf("%v allocations, %d bytes", allocations, size)
	}
}

func BenchmarkPush(b *testing.B) {
	buffers := make([]Buffer, 4096)
	for i := range buffers {
		buffers[i] = *New(Config{})
	}
	for i := 0; b.Loop(); i++ {
		frame := time.Duration(i / len(buffers))
		buffers[i%len(buffers)].Push(Packet{Arrival: frame*20*ms + frame%3*ms, Media: frame * 20 * ms, Duration: 20 * ms, Speech: true})
	}
}
