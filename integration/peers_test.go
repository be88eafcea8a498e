package integration

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/testenv"
)

const (
	probeAddr = "127.0.0.1:5070"
	probeURI  = "sip:probe@" + probeAddr
)

// xrcheck shares no code with xrprobe. It sends streams of known quality, with
// a new seed each time, and checks every XR block that comes back.
func TestXRCheck(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		script := testenv.Shared(t, "xrcheck/xrcheck.py")
		answer := l.Answer("--listen", "127.0.0.1:5060")
		// It reads the clock when it wakes, so its own delay would count against us,
		// with 3 ms allowed. A nice value still leaves it waiting for a time slice.
		const first = `chrt --pid --rr 1 $$; exec "$@"`
		check := l.Start("sh", "-c", first, "sh",
			testenv.Program(t, "python3"), "-B", script, answer.Addr, "--pid", fmt.Sprint(answer.PID()), "--jobs", "10")
		if check.Wait() != 0 || !strings.Contains(check.Stdout(), "36 of 36 checks hold") {
			t.Error(check.Output())
		}
	})
}

// wantSpeech checks a call in which a peer played recorded speech over loopback.
func wantSpeech(t *testing.T, l *lab.Lab, call record.Call, role record.Role) {
	t.Helper()
	if call.Outcome != record.Completed || call.Role != role || call.Media == nil {
		t.Fatalf("%s as %s: %s", call.Outcome, call.Role, call.Failure)
	}
	frames := int64(50 * call.DurationS)
	lab.Within(l, "inbound.expected", call.Inbound.Expected, frames*8/10, frames+25)
	lab.Within(l, "inbound.lost", call.Inbound.Lost, 0, 0)
	lab.Within(l, "inbound.signal_dbm0", call.Inbound.SignalDBm0, -25, -8)
}

func TestLinphone(t *testing.T) {
	// Linphone must find this size in our XR, and our loss in its own receiver.
	ours := []string{"--jitter-buffer", "fixed:170ms", "--impair", "loss=10%,seed=1", "--min-mos", "1"}
	for role, connect := range map[record.Role]func(*lab.Lab, lab.Phone) record.Call{
		record.Caller: func(l *lab.Lab, phone lab.Phone) record.Call {
			call, status := l.Call(append(ours, phone.URI, "--duration", "15s")...)
			l.WantStatus(call, status, 0)
			return call
		},
		record.Callee: func(l *lab.Lab, phone lab.Phone) record.Call {
			// With an account, Linphone sends every call to its proxy.
			const uri = "sip:probe@127.0.0.1"
			answer := l.With("XRPROBE_PASSWORD=" + lab.Password).Answer(append(ours, "--register", uri, "--listen", probeAddr, "--max-duration", "15s")...)
			answer.WaitFor("Registered as")
			phone.Type("call " + uri)
			return answer.WaitCalls(1)[0]
		},
	} {
		t.Run("we are the "+string(role), func(t *testing.T) {
			lab.Run(t, func(l *lab.Lab) {
				collector := l.Kamailio(lab.KamailioOptions{})
				call := connect(l, l.Linphone(lab.LinphoneOptions{Publish: true}))
				wantSpeech(t, l, call, role)

				out := call.Outbound
				if out.Source != record.FromXR || out.Reported == nil || !slices.Contains(call.Media.XRReceived, 7) {
					t.Fatalf("outbound is from %q, with XR blocks %v", out.Source, call.Media.XRReceived)
				}
				injected := 100 * float64(call.Media.Injected.Lost) / (50 * call.DurationS)
				lab.Within(l, "outbound.loss_pct", out.LossPct, injected-3, injected+3)
				lab.Within(l, "outbound.reported.loss_pct", out.Reported.LossPct, injected-4, injected+4)
				lab.Within(l, "outbound.mos_lq", out.MOSLQ, 1, 3.8)

				_, report, _ := strings.Cut(collector.WaitFor("VQSessionReport").Output(), "VQSessionReport")
				if !regexp.MustCompile(`(?s)RemoteMetrics:.*JBN=170\b.*MOSLQ=[34]\.\d`).MatchString(report) {
					t.Errorf("Linphone's report lacks the figures of our XR:%s", report)
				}
			})
		})
	}
}

func TestBaresip(t *testing.T) {
	for role, connect := range map[record.Role]func(*lab.Lab) record.Call{
		record.Caller: func(l *lab.Lab) record.Call {
			call, status := l.Call(l.Baresip(lab.BaresipOptions{}).URI, "--duration", "12s", "--min-mos", "1")
			l.WantStatus(call, status, 0)
			return call
		},
		record.Callee: func(l *lab.Lab) record.Call {
			answer := l.Answer("--listen", probeAddr)
			l.Baresip(lab.BaresipOptions{Dial: probeURI, Args: []string{"-t", "12"}})
			return answer.WaitCalls(1)[0]
		},
	} {
		t.Run("we are the "+string(role), func(t *testing.T) {
			lab.Run(t, func(l *lab.Lab) {
				call := connect(l)
				wantSpeech(t, l, call, role)
				if call.Outbound.Source != record.FromRR || call.Media.XRNegotiated {
					t.Errorf("baresip has no XR, but outbound is from %q", call.Outbound.Source)
				}
				lab.Within(l, "outbound.lost", call.Outbound.Lost, 0, 0)
				lab.Within(l, "inbound.rtt_ms", call.Inbound.RTTMs, 0, 100)
				if want := map[record.Role]record.Party{record.Caller: record.Us, record.Callee: record.Peer}[role]; call.SIP.EndedBy != want {
					t.Errorf("ended by %q, want %q", call.SIP.EndedBy, want)
				}
			})
		})
	}
}

// SIPp returns our packets under our own SSRC, and sends no RTCP.
func TestSIPpEcho(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		sipp := l.SIPp("-sn", "uas", "-rtp_echo", "-m", "1")
		call, status := l.Call(fmt.Sprint("127.0.0.1:", lab.SIPpPort), "--duration", "6s", "--impair", "loss=2%,seed=1", "--min-mos", "2")
		l.WantStatus(call, status, 0)
		// A loss at either end of the stream leaves no hole to see.
		lab.Within(l, "inbound.lost", call.Inbound.Lost, max(call.Media.Injected.Lost-1, 1), call.Media.Injected.Lost)
		lab.Within(l, "inbound.signal_dbm0", call.Inbound.SignalDBm0, -20, -16)
		if path := call.Audio.Path; path == nil || *path != record.PathEcho {
			t.Errorf("the echo was not recognised: %+v", call.Audio)
		}
		if out := call.Outbound; out.Source != record.None || out.MOSCQ != nil || call.Inbound.RTTMs != nil {
			t.Errorf("figures without any RTCP: %+v", out)
		}
		if sipp.Wait() != 0 {
			t.Error("SIPp did not see a proper call")
		}
	})
}
