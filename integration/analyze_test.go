package integration

import (
	"math"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
)

func analyzeStreams(l *lab.Lab, args ...string) (streams []record.Stream) {
	p := l.Xrprobe(append([]string{"analyze", "--json"}, args...)...)
	p.Wait()
	for _, line := range l.Records(p.Stdout()) {
		streams = append(streams, *line.Stream)
	}
	return streams
}

func analyzeSame[T int64 | float64](t *testing.T, name string, fromCapture, live *T, tolerance float64) {
	t.Helper()
	switch {
	case live == nil && fromCapture == nil:
	case live == nil || fromCapture == nil:
		t.Errorf("%s is known on one side only: capture %v, live %v", name, fromCapture != nil, live != nil)
	case math.Abs(float64(*fromCapture-*live)) > tolerance:
		t.Errorf("%s is %v in the capture, and was %v live", name, *fromCapture, *live)
	}
}

func TestAnalyzeGivesALiveCallsOwnFigures(t *testing.T) {
	t.Parallel()
	for _, srtp := range []string{"off", "required"} {
		t.Run("SRTP "+srtp, func(t *testing.T) {
			lab.Run(t, func(l *lab.Lab) {
				callee := l.Answer("--listen", "127.0.0.1:5060", "--srtp", srtp, "--impair", "loss=4%,delay=40ms,jitter=40ms,duplicate=2%,seed=1")
				call, _ := l.Call(callee.Addr, "--srtp", srtp, "--duration", "12s", "--impair", "loss=2%,delay=30ms,seed=2", "--pcap", l.Path("call.pcap"))
				streams := analyzeStreams(l, l.Path("call.pcap"))
				if len(streams) != 2 || call.Media == nil || *call.Inbound.Lost == 0 || *call.Inbound.Duplicates == 0 {
					t.Fatalf("%d streams of the call %+v", len(streams), call)
				}
				in, out := streams[0], streams[1]
				if in.SSRC == call.Media.LocalSSRC {
					in, out = out, in
				}
				got, want := in.Quality, call.Inbound
				analyzeSame(t, "expected", got.Expected, want.Expected, 0)
				analyzeSame(t, "lost", got.Lost, want.Lost, 0)
				analyzeSame(t, "duplicates", got.Duplicates, want.Duplicates, 0)
				analyzeSame(t, "jitter", got.JitterMs, want.JitterMs, 0)
				if srtp == "off" {
					analyzeSame(t, "discarded", got.Discarded, want.Discarded, 0)
					analyzeSame(t, "burst density", got.BurstDensityPct, want.BurstDensityPct, 0)
					analyzeSame(t, "end system delay", got.EndSystemMs, want.EndSystemMs, 0)
					analyzeSame(t, "signal", got.SignalDBm0, want.SignalDBm0, 0)
					analyzeSame(t, "MOS-LQ", got.MOSLQ, want.MOSLQ, 0)
					// The medians are of different samples, and the capture does not show how late
					// our reports left. The callee does, by our RTP. 1 ms costs under 0.002 MOS.
					lateMs := hostDelayMs(callee.WaitCalls(1)[0])
					analyzeSame(t, "round trip", got.RTTMs, want.RTTMs, 5+lateMs)
					analyzeSame(t, "MOS-CQ", got.MOSCQ, want.MOSCQ, 0.02+0.002*lateMs)
					lab.Within(l, "the last round trip claimed", out.Claimed.Reported.RTTMs, 69, 1000)
					analyzeSame(t, "outbound loss", out.Claimed.Lost, call.Outbound.Lost, 0)
					analyzeSame(t, "outbound MOS-CQ", out.Claimed.MOSCQ, call.Outbound.MOSCQ, 0.02+0.002*lateMs)
				} else if got.SignalDBm0 != nil || got.RTTMs != nil || in.Claimed.Source != record.None {
					t.Errorf("figures were read from ciphertext: %+v", in)
				}
				for _, f := range append(in.Findings, out.Findings...) {
					// One late report on a busy host makes the last round trip truly differ from the median.
					if strings.HasPrefix(f.Code, "claim_") && f.Code != "claim_rtt_differs" || f.Code == "loss_beyond_capture" || f.Code == "capture_copies" {
						t.Errorf("between two probes: %s", f.Message)
					}
				}
			})
		})
	}
}

// A router's capture of all interfaces has each packet as it came and as it left.
func TestAnalyzeARoutersCapture(t *testing.T) {
	lab.Run(t, func(router *lab.Lab) {
		left, right := router.NewHost("left", "10.0.1.1/24", "10.0.1.2/24"), router.NewHost("right", "10.0.2.1/24", "10.0.2.2/24")
		router.Exec("sh", "-c", "echo 1 >/proc/sys/net/ipv4/ip_forward")
		right.Filter("udp length 180 numgen inc mod 10 == 5 counter drop")
		dumpcap := router.Start("dumpcap", "-q", "-i", "any", "-w", "-")
		mark := func(text string) {
			dumpcap.Until("dumpcap to see the "+text, func() bool {
				router.Exec("bash", "-c", "echo "+text+" >/dev/udp/127.0.0.1/9")
				return strings.Contains(dumpcap.Stdout(), text)
			})
		}
		mark("start of capture")
		callee := right.Answer("--listen", "10.0.2.2:5060", "--impair", "loss=5%,duplicate=5%,seed=3")
		call, _ := left.Call(callee.Addr, "--duration", "5s")
		mark("end of capture")
		dumpcap.Stop()

		streams := analyzeStreams(router, router.Write("any.pcapng", dumpcap.Stdout()))
		if len(streams) != 2 || call.Media == nil {
			t.Fatalf("%d streams of the call %+v", len(streams), call)
		}
		in, out := streams[0], streams[1]
		if in.SSRC == call.Media.LocalSSRC {
			in, out = out, in
		}
		analyzeSame(t, "lost", in.Quality.Lost, call.Inbound.Lost, 0)
		analyzeSame(t, "duplicates", in.Quality.Duplicates, call.Inbound.Duplicates, 0)
		analyzeSame(t, "packets sent", &out.Packets, &call.Media.PacketsSent, 0)
		analyzeSame(t, "loss that the callee claims", out.Claimed.Lost, &right.Counters()[0], 1)
		if *out.Quality.Lost != 0 || lab.Finding(record.Call{Findings: out.Findings}, "loss_beyond_capture") == "" {
			t.Errorf("%d lost before the router, and findings %v", *out.Quality.Lost, out.Findings)
		}
	})
}
