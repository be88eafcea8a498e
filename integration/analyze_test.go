package integration

import (
	"math"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
)

func analyzeStreams(l *lab.Lab, args ...string) (streams []record.Stream, status int) {
	p := l.Xrprobe(append([]string{"analyze", "--json"}, args...)...)
	status = p.Wait()
	for _, line := range l.Records(p.Stdout()) {
		streams = append(streams, *line.Stream)
	}
	return streams, status
}

func analyzeSame[T int64 | float64](l *lab.Lab, name string, fromCapture, live *T, tolerance float64) {
	l.Helper()
	switch {
	case live == nil && fromCapture == nil:
	case live == nil || fromCapture == nil:
		l.Errorf("%s is known on one side only: capture %v, live %v", name, fromCapture != nil, live != nil)
	case math.Abs(float64(*fromCapture-*live)) > tolerance:
		l.Errorf("%s is %v in the capture, and was %v live", name, *fromCapture, *live)
	}
}

func TestAnalyzeGivesALiveCallsOwnFigures(t *testing.T) {
	t.Parallel()
	for _, srtp := range []string{"off", "required"} {
		t.Run("SRTP "+srtp, func(t *testing.T) {
			lab.Run(t, func(l *lab.Lab) {
				callee := l.Answer("--srtp", srtp, "--impair", "loss=4%,delay=40ms,jitter=40ms,duplicate=2%,seed=1")
				call, _ := l.Call(callee.URI, "--srtp", srtp, "--duration", "12s", "--impair", "loss=2%,delay=30ms,seed=2", "--pcap", l.Path("call.pcap"))
				streams, _ := analyzeStreams(l, l.Path("call.pcap"))
				if len(streams) != 2 || call.Media == nil || *call.Inbound.Lost == 0 || *call.Inbound.Duplicates == 0 {
					l.Fatalf("%d streams of the call %+v", len(streams), call)
				}
				in, out := streams[0], streams[1]
				if in.SSRC == call.Media.LocalSSRC {
					in, out = out, in
				}
				got, want := in.Quality, call.Inbound
				analyzeSame(l, "expected", got.Expected, want.Expected, 0)
				analyzeSame(l, "lost", got.Lost, want.Lost, 0)
				analyzeSame(l, "discarded", got.Discarded, want.Discarded, 0)
				analyzeSame(l, "duplicates", got.Duplicates, want.Duplicates, 0)
				analyzeSame(l, "jitter", got.JitterMs, want.JitterMs, 0)
				analyzeSame(l, "burst density", got.BurstDensityPct, want.BurstDensityPct, 0)
				analyzeSame(l, "end system delay", got.EndSystemMs, want.EndSystemMs, 0)
				analyzeSame(l, "MOS-LQ", got.MOSLQ, want.MOSLQ, 0)
				analyzeSame(l, "round trip", got.RTTMs, want.RTTMs, 1)
				analyzeSame(l, "MOS-CQ", got.MOSCQ, want.MOSCQ, 0.01)
				if srtp == "off" {
					analyzeSame(l, "signal", got.SignalDBm0, want.SignalDBm0, 0)
					analyzeSame(l, "outbound loss", out.Claimed.Lost, call.Outbound.Lost, 0)
					analyzeSame(l, "outbound MOS-CQ", out.Claimed.MOSCQ, call.Outbound.MOSCQ, 0.01)
				}
				for _, f := range append(in.Findings, out.Findings...) {
					if strings.HasPrefix(f.Code, "claim_") || f.Code == "loss_beyond_capture" || f.Code == "capture_copies" {
						l.Errorf("between two probes: %s", f.Message)
					}
				}
			})
		})
	}
}
