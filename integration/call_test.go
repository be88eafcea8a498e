package integration

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
)

func TestCallOverIPv6(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		capture := l.Capture("call.pcap")
		answer := l.Answer("--listen", "[::1]:5060")
		call, status := l.Call("[::1]:5060", "--duration", "4s", "--min-mos", "2")
		l.WantStatus(call, status, 0)
		lab.Within(l, "the callee's inbound.expected", answer.WaitCalls(1)[0].Inbound.Expected, call.Media.PacketsSent, call.Media.PacketsSent)
		lab.Within(l, "outbound.lost", call.Outbound.Lost, 0, 0)

		path := capture.Stop()
		if rtp := l.Tshark(path, "-Y", "rtp && ipv6 && !icmpv6"); len(rtp) < 2*190 {
			t.Errorf("%d RTP packets over IPv6", len(rtp))
		}
		if hopLimits := l.Tshark(path, "-Y", "rtcp.xr.stats.ttl == 2 && rtcp.xr.stats.meanttl == 64"); len(hopLimits) < 2 {
			t.Errorf("%d Statistics Summary blocks give the hop limit", len(hopLimits))
		}
		if bad := l.Malformed(path); len(bad) > 0 {
			t.Errorf("tshark faults %q", bad)
		}
	})
}

func TestExitStatus(t *testing.T) {
	for _, c := range []struct {
		name         string
		answer, call []string
		filter       string
		status       int
		outcome      record.Outcome
	}{
		{name: "passed", call: []string{"--min-mos", "2"}, outcome: record.Completed},
		{name: "a low MOS", answer: []string{"--impair", "loss=30%,seed=1"}, status: 1, outcome: record.Completed},
		{name: "too much loss outbound", call: []string{"--impair", "loss=5%,seed=1", "--min-mos", "1", "--max-loss", "0,5%"}, status: 1, outcome: record.Completed},
		{name: "a long round trip", call: []string{"--impair", "delay=80ms", "--duration", "10", "--min-mos", "1", "--max-rtt", "50"}, status: 1, outcome: record.Completed},
		{name: "refused", answer: []string{"--srtp", "required"}, status: 3, outcome: record.Rejected},
		{name: "no answer", filter: "udp dport 5070 drop", call: []string{"--timeout", "1"}, status: 3, outcome: record.Timeout},
		{name: "no audio", answer: []string{"--impair", "loss=100%"}, status: 3, outcome: record.NoMedia},
	} {
		t.Run(c.name, func(t *testing.T) {
			lab.Run(t, func(l *lab.Lab) {
				l.Answer(append(c.answer, "--listen", probeAddr)...)
				if c.filter != "" {
					l.Filter(c.filter)
				}
				call, status := l.Call(append([]string{probeURI, "--duration", "3"}, c.call...)...)
				l.WantStatus(call, status, c.status)
				if call.Outcome != c.outcome || (call.Pass != (status == 0)) || (call.Failure != "") != (c.status == 3) {
					t.Errorf("outcome %s, pass %v, failure %q", call.Outcome, call.Pass, call.Failure)
				}
			})
		})
	}
}

// startLongCall returns once media flows both ways.
func startLongCall(l *lab.Lab, args ...string) *lab.Process {
	l.Filter("udp length 180 counter")
	caller := l.Xrprobe(append([]string{"call", probeURI, "--duration", "1h", "--min-mos", "1", "--json"}, args...)...)
	caller.Until("two seconds of audio", func() bool { return l.Counters()[0] > 200 })
	return caller
}

func TestAStalledProbeExits4(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		l.Answer("--listen", probeAddr)
		caller := startLongCall(l)
		l.Exec("sh", "-c", `kill -STOP $0; sleep 0.5; kill -CONT $0; sleep 0.5`, fmt.Sprint(caller.PID()))
		if status, call := caller.Stop(), caller.WaitCalls(1)[0]; status != 4 || !call.Probe.Overloaded || call.Pass {
			t.Errorf("exit status %d, probe %+v", status, call.Probe)
		}
	})
}

func TestASignalHangsUpAndReports(t *testing.T) {
	for name, c := range map[string]struct {
		signal   os.Signal
		toCallee bool
	}{
		"Ctrl-C to call":     {os.Interrupt, false},
		"SIGTERM to call":    {syscall.SIGTERM, false},
		"SIGTERM to answer":  {syscall.SIGTERM, true},
		"a terminal closing": {syscall.SIGHUP, false},
	} {
		t.Run(name, func(t *testing.T) {
			lab.Run(t, func(l *lab.Lab) {
				answer := l.Answer("--listen", probeAddr)
				caller := startLongCall(l, "--out", "calls.jsonl")
				stopped, other := caller, answer.Process
				if c.toCallee {
					stopped, other = other, stopped
				}
				stopped.Signal(c.signal)
				ours, theirs := stopped.WaitCalls(1)[0], other.WaitCalls(1)[0]
				if ours.Outcome != record.Completed || theirs.Outcome != record.Completed || theirs.SIP.EndedBy != record.Peer {
					t.Errorf("%s and %s, ended by %q", ours.Outcome, theirs.Outcome, theirs.SIP.EndedBy)
				}
				if ours.Outbound.Source != record.FromXR || theirs.Outbound.Source != record.FromXR {
					t.Error("the last XR is missing")
				}
				status := caller.Wait()
				l.WantStatus(l.Calls("calls.jsonl")[0], status, 0)
				if !c.toCallee { // a second signal would make it quit
					answer.Signal(syscall.SIGTERM)
				}
				wantSame(t, "answer's exit status", answer.Wait(), 0)
			})
		})
	}
}

func TestASecondInterruptQuitsAtOnce(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		l.Answer("--listen", probeAddr)
		caller := startLongCall(l)
		l.Filter("udp dport 5070 drop") // the BYE gets no answer
		l.Until("the caller to quit", func() bool {
			caller.Signal(os.Interrupt)
			return caller.Exited()
		})
		if status := caller.Wait(); status != 130 {
			t.Errorf("exit status %d", status)
		}
	})
}

func TestFullDisk(t *testing.T) {
	for _, flag := range []string{"--out", "--pcap", "--record", "--html"} {
		t.Run("call "+flag, func(t *testing.T) {
			lab.Run(t, func(l *lab.Lab) {
				l.Answer("--listen", probeAddr)
				caller := l.Xrprobe("call", probeURI, "--duration", "1", "--json", flag, l.FullDisk()+"/file")
				if status := caller.Wait(); status != 2 || !strings.Contains(caller.Stderr(), "no space left") {
					t.Errorf("exit status %d", status)
				}
				if call := caller.WaitCalls(1)[0]; call.Outcome != record.Completed {
					t.Errorf("the call suffered: %s", call.Failure)
				}
			})
		})
	}
	t.Run("answer carries on, and saves again once there is room", func(t *testing.T) {
		lab.Run(t, func(l *lab.Lab) {
			answer := l.Answer("--listen", probeAddr, "--out", l.FullDisk()+"/calls.jsonl")
			l.Call(probeURI, "--duration", "1")
			answer.WaitFor("no space left")
			l.Exec("rm", "disk/filler")
			second, _ := l.Call(probeURI, "--duration", "1")
			status := answer.Stop()
			if saved := l.Calls("disk/calls.jsonl"); status != 2 || len(saved) != 1 || saved[0].CallID != second.CallID {
				t.Errorf("exit status %d, %d Records saved", status, len(saved))
			}
		})
	})
}

func TestAClosedPipeStopsAnswerProperly(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		pipeline := l.Start("bash", "-o", "pipefail", "-c", `"$0" answer --json --out calls.jsonl --listen `+probeAddr+` | true`, lab.Binary(t))
		pipeline.WaitFor("Answering calls")
		long := startLongCall(l)
		l.Call(probeURI, "--duration", "1") // its Record meets the closed pipe
		if status := pipeline.Wait(); status != 2 || !strings.Contains(pipeline.Stderr(), "standard output: broken pipe") {
			t.Errorf("exit status %d", status)
		}
		if call := long.WaitCalls(1)[0]; call.SIP.EndedBy != record.Peer || len(l.Calls("calls.jsonl")) != 2 {
			t.Errorf("the other call was not hung up and saved: %s", call.Outcome)
		}
	})
}
