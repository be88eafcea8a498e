package jitterbuffer

import (
	"fmt"
	"testing"
	"time"
)

// steady returns 20 ms packets of speech whose delay is given by their index.
func steady(packets int, delay func(i int) time.Duration) (t trace) {
	for i := range packets {
		media := time.Duration(i) * 20 * ms
		t = append(t, arrival{Packet{Arrival: media + delay(i), Media: media, Duration: 20 * ms, Speech: true}, media})
	}
	t.sort()
	return t
}

func punctual(int) time.Duration { return 0 }

// stepAt changes the delay for good at one packet.
func stepAt(at int, before, after time.Duration) func(int) time.Duration {
	return func(i int) time.Duration {
		if i < at {
			return before
		}
		return after
	}
}

type actions struct{ late, early, dropped int }

func count(decisions []Decision) (a actions) {
	for _, d := range decisions {
		switch d.Action {
		case Late:
			a.late++
		case Early:
			a.early++
		case Dropped:
			a.dropped++
		}
	}
	return a
}

func wantNominal(t *testing.T, b *Buffer, low, high time.Duration) {
	t.Helper()
	if got := b.State().Nominal; got < low || got > high {
		t.Errorf("nominal delay %v, want %v to %v", got, low, high)
	}
}

func TestLightJitterIsNeverDiscarded(t *testing.T) {
	for _, ptime := range []time.Duration{10 * ms, 20 * ms, 30 * ms, 40 * ms, 60 * ms} {
		for _, c := range []Config{{}, {Fixed: 60 * ms}} {
			t.Run(fmt.Sprint(ptime, " ", c), func(t *testing.T) {
				for seed := range uint64(24) {
					l := link{newPath: uniform(float64(seed%4) * 11), driftPPM: float64(seed%3)*300 - 300, reorders: true}
					if got := count(l.call(seed, 2*time.Minute, ptime).replay(New(c))); got.late+got.early > 0 {
						t.Errorf("seed %d: %+v", seed, got)
					}
				}
			})
		}
	}
}

func TestCleanStreamPlaysUntouched(t *testing.T) {
	b, stream := New(Config{}), steady(3000, punctual)
	for i, d := range stream.replay(b) {
		if want := (Decision{PlayAt: stream[i].Media + 40*ms}); d != want {
			t.Fatalf("packet %d: %+v, want %+v", i, d, want)
		}
	}
	if want := (State{Nominal: 40 * ms, Maximum: 300 * ms, AbsMax: 300 * ms, Adaptive: true, Rate: 6}); b.State() != want {
		t.Errorf("%+v, want %+v", b.State(), want)
	}
}

func TestHopelessPacketsDoNotGrowIt(t *testing.T) {
	for name, tc := range map[string]struct {
		delay func(i int) time.Duration
		late  int
	}{
		"strays": {func(i int) time.Duration { return when(i%100 == 50 || i%100 == 53, 700*ms) }, 20},
		"a run":  {func(i int) time.Duration { return when(i >= 50 && i < 60, 700*ms) }, 10},
	} {
		t.Run(name, func(t *testing.T) {
			b, late := New(Config{}), 0
			for _, a := range steady(1000, tc.delay) {
				if d := b.Push(a.Packet); d.Action == Late && d.Delay == 700*ms {
					late++
				} else if d.PlayAt != a.Media+40*ms {
					t.Fatalf("packet at %v: %+v", a.Media, d)
				}
			}
			if late != tc.late {
				t.Errorf("%d late, want %d", late, tc.late)
			}
		})
	}
}

func when(condition bool, d time.Duration) time.Duration {
	if condition {
		return d
	}
	return 0
}

func TestOneStallIsNotALastingChange(t *testing.T) {
	b := New(Config{})
	got := count(steady(2500, func(i int) time.Duration {
		return when(i >= 1000, max(0, time.Duration(1050-i)*20*ms))
	}).replay(b))
	// The stall lasts 1 s, and the last 40 ms of its backlog are in time.
	if got.late < 40 || got.late > 48 || got.early > 0 {
		t.Errorf("%+v, want 40 to 48 late", got)
	}
	wantNominal(t, b, 40*ms, 60*ms)
}

func TestLastingChangeOfDelay(t *testing.T) {
	for _, tc := range []struct {
		config        Config
		before, after time.Duration
		mostDiscards  int
	}{
		{Config{}, 0, 30 * ms, 0},
		{Config{}, 0, 100 * ms, 3},
		{Config{}, 0, 1500 * ms, 3},
		{Config{}, 200 * ms, 0, 0},
		{Config{}, 1000 * ms, 0, 54}, // the second by which the new path overtakes the old, and 80 ms of doubt
		{Config{Fixed: 60 * ms}, 0, 200 * ms, 26},
		{Config{Fixed: 60 * ms}, 200 * ms, 0, 14},
	} {
		t.Run(fmt.Sprint(tc.config, " ", tc.before, " to ", tc.after), func(t *testing.T) {
			b, stream := New(tc.config), steady(3000, stepAt(500, tc.before, tc.after))
			decisions := stream.replay(b)
			if got := count(decisions); got.late+got.early > tc.mostDiscards {
				t.Errorf("%+v, want at most %d discards", got, tc.mostDiscards)
			}
			least, _ := tc.config.limits()
			if wait := decisions[2999].PlayAt - stream[2999].Arrival; wait < least || wait >= least+20*ms {
				t.Errorf("the last packet waits %v, want %v and less than a frame more", wait, least)
			}
		})
	}
}

func TestShrinksOutsideSpeech(t *testing.T) {
	t.Run("background frames", func(t *testing.T) {
		b := New(Config{})
		for i, a := range steady(200, stepAt(1, 100*ms, 0)) {
			a.Speech = i%50 < 30
			if b.Push(a.Packet).Action == Dropped && a.Speech {
				t.Errorf("dropped speech at %v", a.Media)
			}
		}
		wantNominal(t, b, 40*ms, 40*ms)
	})
	t.Run("a pause in sending", func(t *testing.T) {
		b := New(Config{})
		steady(20, func(int) time.Duration { return 50 * ms }).replay(b)
		d := b.Push(Packet{Arrival: time.Second, Media: time.Second, Duration: 20 * ms, Talkspurt: true, Speech: true})
		if want := (Decision{PlayAt: 1040 * ms}); d != want {
			t.Errorf("%+v, want %+v", d, want)
		}
	})
}

func TestFixedBufferDiscardsByItsSize(t *testing.T) {
	b := New(Config{Fixed: 60 * ms})
	stream := steady(2000, func(i int) time.Duration { return when(i%10 == 5, time.Duration(i%120)*ms) })
	for i, d := range stream.replay(b) {
		if delay := stream[i].transit(); (d.Action == Late) != (delay > 60*ms) || d.Delay != delay {
			t.Fatalf("a packet delayed by %v: %+v", delay, d)
		}
	}
	if want := (State{Nominal: 60 * ms, Maximum: 120 * ms, AbsMax: 120 * ms}); b.State() != want {
		t.Errorf("%+v, want %+v", b.State(), want)
	}
}

func TestOddTimestamps(t *testing.T) {
	for name, tc := range map[string]struct {
		shift func(i int) time.Duration
		want  actions
	}{
		"one is an hour ahead":               {func(i int) time.Duration { return when(i == 100, time.Hour) }, actions{early: 1}},
		"concealed frames are stamped ahead": {func(i int) time.Duration { return when(i%20 == 19, 199*ms) }, actions{}},
		"they jump ahead":                    {stepAt(100, 0, time.Hour), actions{early: 4}},
		"they jump back":                     {stepAt(100, 0, -time.Hour), actions{late: 51}},
		"they wobble":                        {func(i int) time.Duration { return when(i%2 == 1, -ms) }, actions{}},
	} {
		t.Run(name, func(t *testing.T) {
			b, stream := New(Config{}), steady(1000, punctual)
			for i := range stream {
				stream[i].Media += tc.shift(i)
				stream[i].Speech = i%50 < 30
			}
			if got := count(stream.replay(b)); got != tc.want {
				t.Errorf("%+v, want %+v", got, tc.want)
			}
			wantNominal(t, b, 40*ms, 45*ms)
		})
	}
}

func TestClockThatStandsStillInPauses(t *testing.T) {
	stream := steady(1000, func(i int) time.Duration { return time.Duration(i/50) * 600 * ms })
	for i := range stream {
		stream[i].Talkspurt = i%50 == 0
	}
	if got := count(stream.replay(New(Config{}))); got != (actions{}) {
		t.Errorf("%+v, want all played", got)
	}
}

func TestMarkOnEveryPacketHidesNoDiscard(t *testing.T) {
	stream := link{newPath: stalls(5, 100, 250)}.call(1, time.Minute, 20*ms)
	want := count(stream.replay(New(Config{})))
	for i := range stream {
		stream[i].Talkspurt = true
	}
	if got := count(stream.replay(New(Config{}))); got != want || want.late == 0 {
		t.Errorf("%+v, but %+v without the marks", got, want)
	}
}

func TestReanchorKeepsWhatItLearnt(t *testing.T) {
	b := New(Config{})
	link{newPath: uniform(100), reorders: true}.call(1, 10*time.Second, 20*ms).replay(b)
	b.Reanchor()
	d := b.Push(Packet{Arrival: 11 * time.Second, Media: -time.Hour, Duration: 20 * ms})
	if wait := d.PlayAt - 11*time.Second; d.Action != Played || wait < 100*ms || wait > 125*ms {
		t.Errorf("%+v, want it to wait 100 to 125 ms", d)
	}
}
