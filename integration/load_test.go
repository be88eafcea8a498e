//go:build unix

package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

const loadTarget = "sip:probe@127.0.0.1:5070"

func loadAnswerer(l *lab.Lab, flags string) lab.Answerer {
	return l.Answer(strings.Fields("--listen 127.0.0.1:5070 --rtp-ports 10000-15999 " + flags)...)
}

// loadStart sets no minimum for MOS, which a busy host may lower.
func loadStart(l *lab.Lab, args string) *lab.Process {
	return l.Xrprobe(strings.Fields("load --json --min-mos 0 " + args)...)
}

func loadSummary(t *testing.T, l *lab.Lab, p *lab.Process) (totals summary.Totals, status int) {
	t.Helper()
	status = p.Wait()
	lines := l.Records(p.Stdout())
	if len(lines) == 0 || json.Unmarshal(lines[len(lines)-1].Summary, &totals) != nil {
		t.Fatalf("exit status %d, and no summary at the end", status)
	}
	return totals, status
}

// loadTotals waits for a run, and holds its exit status against its summary.
func loadTotals(t *testing.T, l *lab.Lab, p *lab.Process) summary.Totals {
	t.Helper()
	totals, status := loadSummary(t, l, p)
	if want := map[summary.Result]int{summary.Passed: 0, summary.Missed: 1, summary.Failed: 3, summary.Overloaded: 4}[totals.Result]; status != want {
		t.Errorf("exit status %d for the result %q", status, totals.Result)
	}
	return totals
}

// loadAllCompleted lets the probe own up to a busy host, and allows no other fault.
func loadAllCompleted(t *testing.T, got summary.Totals, calls int64) {
	t.Helper()
	if got.Attempted != calls || got.Completed != calls || (!got.Pass && got.Result != summary.Overloaded) {
		t.Fatalf("%d of %d calls completed, want %d: %q, %+v", got.Completed, got.Attempted, calls, got.Reasons(), got.Failures)
	}
}

func TestLoadThroughKamailioAndRTPEngine(t *testing.T) {
	lab.RunAlone(t, func(l *lab.Lab) {
		l.Kamailio(lab.KamailioOptions{RTPEngine: true, Edit: func(config string) string {
			return strings.Replace(config, "    if (!lookup(", `    if (!registered("location", "$fu")) { sl_send_reply("403", "Register First"); exit; }`+"\n    if (!lookup(", 1)
		}})
		answer := loadAnswerer(l.With("XRPROBE_PASSWORD="+lab.Password), "--register sip:600@127.0.0.1")
		answer.WaitFor("Registered as")
		csv := "\ufeffUser;Password;Target\r\n"
		for i := range 30 {
			csv += fmt.Sprintf("%04d;%s;600\r\n", i, lab.Password)
		}
		l.Write("users.csv", csv)
		p := loadStart(l, "127.0.0.1 --accounts users.csv --register 127.0.0.1 --rate 50 --calls 300 --duration 3-4s --dtmf 5 --out calls.jsonl")
		got := loadTotals(t, l, p)
		loadAllCompleted(t, got, 300)
		lab.Within(l, "inbound.expected", got.Inbound.Expected, 300*125, 300*225)
		lab.Within(l, "inbound.loss_pct", got.Inbound.LossPct, 0, 1)
		lab.Within(l, "calls with the peer's XR", new(got.Outbound.Sources[record.FromXR]), 270, 300)

		callers := map[string]int{}
		for _, c := range answer.WaitCalls(300) {
			callers[c.Remote]++
			if _, port, _ := strings.Cut(c.Media.Remote, ":"); len(port) != 4 || c.Media.DTMFReceived != "5" {
				t.Fatalf("media at %s, where rtpengine has ports below 5000; keys %q", c.Media.Remote, c.Media.DTMFReceived)
			}
		}
		if len(callers) != 30 || callers["sip:0007@127.0.0.1"] != 10 {
			t.Errorf("calls by caller: %v", callers)
		}
		if strings.Contains(p.Output()+l.Read("calls.jsonl"), lab.Password) {
			t.Error("the password was written")
		}
		if again, _ := loadSummary(t, l, l.Xrprobe("report", "--json", "calls.jsonl")); !reflect.DeepEqual(again, got) {
			t.Errorf("report gives\n%+v\nload gave\n%+v", again, got)
		}

		l.Write("wrong.csv", "user,password\n1,"+lab.Password+"\n2,wrong\n")
		p = loadStart(l, "600@127.0.0.1 --accounts wrong.csv --register 127.0.0.1 --calls 2")
		if status := p.Wait(); status != 3 || p.Stdout() != "" || !strings.Contains(p.Stderr(), `account "2" (line 3): cannot register`) {
			t.Errorf("with a wrong password: exit status %d", status)
		}
	})
}

func TestLoadFindsTheLimitOfAnAnsweringProbe(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		const limit = 73
		loadAnswerer(l, fmt.Sprint("--max-calls ", limit))
		got := loadTotals(t, l, loadStart(l, loadTarget+" --find-capacity --capacity-start 32 --rate 200 --duration 1.5s")).Capacity
		if got.Calls > limit || got.Calls*100 < limit*95 || got.GaveWay != "max-failed" || !strings.Contains(got.Message, "503") {
			t.Errorf("capacity = %+v", got)
		}
	})
}

// Each call's figures are held against the loss injected into that very call.
func TestLoadBetweenProbesThatSharePorts(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		answer := l.Answer(strings.Fields("--listen 127.0.0.1:5070 --rtp-ports 10000-10007 --calls-per-port 25")...)
		p := loadStart(l, loadTarget+" --rtp-ports 20000-20007 --calls-per-port 25 --rate 100 --calls 100 --duration 3s --impair loss=5%,seed=1")
		got := loadTotals(t, l, p)
		loadAllCompleted(t, got, 100)
		sent := map[string]*record.Media{}
		for _, c := range p.Calls() {
			sent[c.CallID] = c.Media
		}
		for _, c := range answer.WaitCalls(100) {
			m := sent[c.CallID]
			if len(c.Media.RemoteSSRCs) != 1 || c.Media.RemoteSSRCs[0] != m.LocalSSRC {
				t.Fatalf("call %s heard %v, and was sent %d", c.CallID, c.Media.RemoteSSRCs, m.LocalSSRC)
			}
			// A loss before the first packet or after the last may go unseen.
			lab.Within(l, "lost", c.Inbound.Lost, m.Injected.Lost-4, m.Injected.Lost+c.Probe.SocketDrops)
		}
		lab.Within(l, "outbound.loss_pct", got.Outbound.LossPct, 4, 6.5)
	})
}

func TestLoadOverTLSWithSRTP(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		cert := l.Certificate(lab.Loopback)
		loadAnswerer(l, "--listen-tls 127.0.0.1:5071 --srtp required --tls-cert "+cert.Both)
		p := loadStart(l, "sips:probe@127.0.0.1:5071 --srtp required --rate 50 --calls 50 --duration 2s --arrivals poisson --ramp 1s --tls-ca "+cert.Cert)
		loadAllCompleted(t, loadTotals(t, l, p), 50)
		if c := p.Calls()[49]; c.SIP.Transport != "TLS" || c.Media.SRTP == "" {
			t.Errorf("transport %q, SRTP %q", c.SIP.Transport, c.Media.SRTP)
		}
	})
}

func TestLoadKilledLosesNoFinishedRecord(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		answer := loadAnswerer(l, "")
		p := l.Xrprobe(strings.Fields("load " + loadTarget + " --rate 20 --for 5m --duration 1s --out calls.jsonl")...)
		finished := answer.WaitCalls(20)
		answer.WaitCalls(len(finished) + 60) // 3 s on: the caller has had its last reports too
		p.Kill()
		saved := l.Read("calls.jsonl")
		for _, c := range finished {
			if !strings.Contains(saved, c.CallID) {
				t.Errorf("call %s had ended, and has no Record", c.CallID)
			}
		}
	})
}

func TestLoadInterrupted(t *testing.T) {
	t.Parallel()
	const longCalls = loadTarget + " --rate 20 --concurrency 60 --for 5m --duration 5m"
	t.Run("once hangs up at a pace and reports", func(t *testing.T) {
		lab.Run(t, func(l *lab.Lab) {
			answer := loadAnswerer(l, "")
			p := loadStart(l, longCalls).WaitFor("up 60,")
			p.Signal(os.Interrupt)
			got := loadTotals(t, l, p)
			loadAllCompleted(t, got, 60)
			calls := answer.WaitCalls(60)
			end := func(c record.Call) time.Time { return c.Started.Add(time.Duration(c.DurationS * float64(time.Second))) }
			if spread := end(calls[59]).Sub(end(calls[0])); spread < 2*time.Second || calls[59].SIP.EndedBy != record.Peer {
				t.Errorf("60 calls at 20 a second were hung up within %v", spread)
			}
			if got.Stopped != "interrupted" || *got.HeldBack == 0 || got.PeakConcurrent != 60 {
				t.Errorf("stopped %q, held back %d, peak %d", got.Stopped, *got.HeldBack, got.PeakConcurrent)
			}
		})
	})
	t.Run("twice quits", func(t *testing.T) {
		lab.Run(t, func(l *lab.Lab) {
			loadAnswerer(l, "")
			p := loadStart(l, longCalls).WaitFor("up 60,")
			p.Signal(os.Interrupt)
			p.WaitCalls(3)
			p.Signal(os.Interrupt)
			if status := p.Wait(); status != 130 || len(p.Calls()) == 60 {
				t.Errorf("exit status %d after %d calls", status, len(p.Calls()))
			}
		})
	})
}

func TestLoadOwnsUpToAStall(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		loadAnswerer(l, "")
		p := loadStart(l, loadTarget+" --rate 10 --calls 50 --duration 1s")
		p.WaitCalls(1)
		p.Signal(syscall.SIGSTOP)
		p.Until("it to stop", func() bool {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
			return strings.Contains(string(status), "T (stopped)")
		})
		time.Sleep(time.Second)
		p.Signal(syscall.SIGCONT)
		if got := loadTotals(t, l, p); got.Result != summary.Overloaded || *got.Generator.DialLateMaxMs < 800 {
			t.Errorf("result %q, generator %+v", got.Result, got.Generator)
		}
	})
}

func TestLoadFindsAShortageBeforeTheFirstCall(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		l.Filter("udp dport 5070 counter")
		const run = " load " + loadTarget + " --calls 100 --concurrency 100 --html report.html"
		for script, want := range map[string]string{
			"exec $0" + run + " --rtp-ports 20000-20099": "100 calls at once need 200 media ports",
			"ulimit -n 128; exec $0" + run:               "100 calls at once need 264 file descriptors",
		} {
			p := l.Start("sh", "-c", script, lab.Binary(t))
			if status := p.Wait(); status != 2 || !strings.Contains(p.Stderr(), want) {
				t.Errorf("exit status %d, want 2 and %q", status, want)
			}
		}
		if sent := l.Counters()[0]; sent != 0 || l.Read("report.html") != "" {
			t.Errorf("%d SIP packets were sent, or a report was written", sent)
		}
	})
}
