package integration

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
)

func TestKamailioTakesThePublishedReport(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		// This collector wants a password, which the stock one does not.
		kamailio := l.Kamailio(lab.KamailioOptions{Edit: func(config string) string {
			const log = `xlog("L_NOTICE", "VQ-REPORT`
			return strings.Replace(config, log, `if (!pv_auth_check("$fd", "`+lab.Password+`", "0", "0")) { auth_challenge("$fd", "1"); exit; }`+log, 1)
		}})
		l = l.With("XRPROBE_PASSWORD=" + lab.Password)
		answerer := l.Answer("--listen", "127.0.0.1:5200", "--impair", "loss=10%,seed=1", "--user", "bob", "--publish", "sip:vq@127.0.0.1;transport=tcp")
		call, _ := l.Call(answerer.Addr, "--duration", "3s", "--user", "alice", "--publish", "sip:vq@127.0.0.1")
		lab.Within(l, "inbound loss", call.Inbound.LossPct, 2, 25)
		kamailio.Until("both ends' reports", func() bool { return strings.Count(kamailio.Output(), "DialogID: "+call.CallID) == 2 })

		loss := fmt.Sprintf("PacketLoss: NLR=%.2f", *call.Inbound.LossPct)
		for user, pattern := range map[string]string{
			"alice": fmt.Sprintf(`LocalMetrics:.*%s.*MOSCQ=%.2f.*RemoteMetrics:.*NLR=0\.00`, loss, *call.Inbound.MOSCQ),
			"bob":   `LocalMetrics:.*NLR=0\.00.*RemoteMetrics:.*NLR=[1-9]`,
		} {
			_, report, _ := strings.Cut(kamailio.Output(), "VQ-REPORT from sip:"+user)
			report, _, _ = strings.Cut(report, "DialogID")
			if !regexp.MustCompile(`(?s)VQSessionReport: CallTerm.*` + pattern).MatchString(report) {
				t.Errorf("%s's report does not match %s:\n%s", user, pattern, report)
			}
		}
	})
}

// sipcaptureConfig logs the SIP that Kamailio's sipcapture module takes out of
// HEP or, with CHUNKS, what it finds in each packet.
const sipcaptureConfig = `#!KAMAILIO
debug=1
log_stderror=yes
children=1
disable_tcp=yes
dns=no
rev_dns=no
auto_aliases=no
loadmodule "pv.so"
loadmodule "xlog.so"
loadmodule "db_text.so"
loadmodule "sipcapture.so"
modparam("sipcapture", "db_url", "text://%s")
modparam("sipcapture", "capture_on", 1)
modparam("sipcapture", "hep_capture_on", 1)
#!ifdef CHUNKS
modparam("sipcapture", "nonsip_hook", 1)
event_route[sipcapture:request] { xlog("L_NOTICE", "HEP type=$hep(0x00B) agent=$hep(0x00C) id=$hep(0x011) $hep(0x00F) END\n"); drop; }
#!endif
request_route { xlog("L_NOTICE", "SIP $rm $ci from $si:$sp $rb\n"); drop; }
onreply_route { xlog("L_NOTICE", "SIP $rs $ci from $si:$sp\n"); drop; }
`

func startSipcapture(l *lab.Lab, port int, mode string) *lab.Process {
	l.Exec("mkdir", mode)
	p := l.Start("kamailio", "-DD", "-E", "-m", "16", "-Y", l.Path(mode), "-w", l.Path(mode), "-A", mode,
		"-l", fmt.Sprint("udp:127.0.0.1:", port), "-f", l.Write(mode+".cfg", fmt.Sprintf(sipcaptureConfig, l.Path(mode))))
	p.Until("HEP's port", func() bool { return l.Listening("udp", port) })
	return p
}

func TestSipcaptureTakesHEP(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		l = l.With("XRPROBE_PASSWORD=" + lab.Password)
		l.Kamailio(lab.KamailioOptions{})
		homer, parser := startSipcapture(l, 9060, "CHUNKS"), startSipcapture(l, 9061, "MESSAGES")
		l.Answer("--listen", "127.0.0.1:5200", "--register", "sip:bob@127.0.0.1", "--srtp", "required",
			"--impair", "loss=10%,seed=1", "--hep", "127.0.0.1:9061").WaitFor("Registered as")
		call, _ := l.Call("sip:bob@127.0.0.1", "--listen", "127.0.0.1:5300", "--user", "alice", "--srtp", "required",
			"--duration", "3s", "--hep", "127.0.0.1:9060", "--hep-id", "77")
		lab.Within(l, "inbound loss", call.Inbound.LossPct, 2, 25)

		for _, want := range []string{"SIP INVITE %s from 127.0.0.1:5060 v=0", "SIP 200 %s from 127.0.0.1:5200", "SIP BYE %s", "SIP PUBLISH %s", "DialogID: %s"} {
			parser.WaitFor(fmt.Sprintf(want, call.CallID))
		}
		for _, want := range []string{"type=1 agent=77 id=%s INVITE", "type=1 agent=77 id=%s SIP/2.0 407", "type=35 agent=77 id=%s PUBLISH"} {
			homer.WaitFor(fmt.Sprintf(want, call.CallID))
		}
		hepCheckRTCP(t, homer.Output(), call)
		secrets := regexp.MustCompile(`(?:inline:|response=")(.{16})`).FindAllStringSubmatch(homer.Output(), -1)
		for _, secret := range secrets {
			if strings.Trim(secret[1], "X") != "" {
				t.Errorf("HEP gave away %s", secret[0])
			}
		}
		if len(secrets) < 4 {
			t.Errorf("expected three keys and a digest, hidden; found %q", secrets)
		}
	})
}

// hepCheckRTCP wants both ends' RTCP in the clear, and our last with the call's loss.
func hepCheckRTCP(t *testing.T, log string, call record.Call) {
	t.Helper()
	type summary struct {
		SSRC   uint32
		Blocks []struct {
			Lost int64 `json:"packets_lost"`
		} `json:"report_blocks"`
		XR struct {
			Loss float64 `json:"fraction_lost"`
		} `json:"report_blocks_xr"`
	}
	last := map[uint32]summary{}
	for _, m := range regexp.MustCompile(`HEP type=5 agent=77 id=`+regexp.QuoteMeta(call.CallID)+` (.*) END`).FindAllStringSubmatch(log, -1) {
		var s summary
		if err := json.Unmarshal([]byte(m[1]), &s); err != nil {
			t.Fatalf("%s: %v", m[1], err)
		}
		last[s.SSRC] = s
	}
	ours := last[call.Media.LocalSSRC]
	if off := ours.XR.Loss*100/256 - *call.Inbound.LossPct; len(last) != 2 || len(ours.Blocks) != 1 || ours.Blocks[0].Lost == 0 || off < -2 || off > 2 {
		t.Errorf("the call lost %g%%, and HEP says %+v", *call.Inbound.LossPct, last)
	}
}

func TestDeadCollectorsChangeNothing(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			lab.Run(t, func(l *lab.Lab) {
				l.Filter("th dport 9060 drop")
				answerer := l.Answer("--listen", "127.0.0.1:5200")
				caller := l.Xrprobe("call", answerer.Addr, "--json", "--duration", "2s", "--jitter-buffer", "fixed:300ms",
					"--publish", "sip:vq@127.0.0.1:9060;transport="+transport, "--hep", transport+"://127.0.0.1:9060")
				status, call := caller.Wait(), caller.WaitCalls(1)[0]
				if call.Outcome != record.Completed || status != 0 && !call.Probe.Overloaded {
					t.Errorf("the call ended as %s, with exit status %d", call.Outcome, status)
				}
				// A collector in the call's way would cost one of its timeouts, 5 s at least.
				lab.Within(l, "set-up", call.SIP.AnswerMs, 0, 2000)
				lab.Within(l, "duration", &call.DurationS, 1.9, 4)
				lab.Within(l, "packets lost", call.Inbound.Lost, 0, 0)
				if !strings.Contains(caller.Stderr(), "flag=--publish sent=0 failed=1") || transport == "tcp" && !strings.Contains(caller.Stderr(), "flag=--hep sent=0 failed=1 dropped=") {
					t.Error("what was lost is not counted")
				}
			})
		})
	}
}
