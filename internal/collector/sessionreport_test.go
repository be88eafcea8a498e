package collector

import (
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/recordtest"
)

func TestSessionReportFollowsRFC6035(t *testing.T) {
	want := strings.ReplaceAll(`VQSessionReport: CallTerm
CallID: a84b4c76@192.0.2.1
LocalID: <sip:probe@192.0.2.1>
RemoteID: <sip:echo@pbx.example.com>
OrigID: <sip:probe@192.0.2.1>
LocalAddr: IP=192.0.2.1 PORT=20000 SSRC=0x00001a2b
RemoteAddr: IP=192.0.2.9 PORT=30000 SSRC=0xcafef00d
LocalGroup: xrprobe
RemoteGroup: pbx.example.com
LocalMetrics:
Timestamps: START=2026-12-20T10:00:01Z STOP=2026-12-20T10:00:11Z
SessionDesc: PT=0 PD=PCMU SR=8000 PPS=50 FD=20 FO=160 FPP=1 PLC=3
JitterBuffer: JBA=3 JBR=5 JBN=40 JBM=90 JBX=300
PacketLoss: NLR=2.00 JDR=0.40
BurstGapLoss: BLD=33.33 BD=120 GLD=0.85 GD=3250 GMIN=16
Delay: RTD=80 ESD=64 SOWD=112 IAJ=3
Signal: SL=-18 NL=-60
QualityEst: RCQ=82 MOSLQ=4.20 MOSCQ=4.10 QoEEstAlg=G.107
RemoteMetrics:
Timestamps: START=2026-12-20T10:00:01Z STOP=2026-12-20T10:00:11Z
SessionDesc: PT=0 PD=PCMU SR=8000 PPS=50 FD=20 FO=160 FPP=1
PacketLoss: NLR=0.60 JDR=0.00
Delay: RTD=79 IAJ=8
QualityEst: RCQ=89 MOSLQ=4.35 MOSCQ=4.31 QoEEstAlg=G.107
DialogID: a84b4c76@192.0.2.1;to-tag=theirs;from-tag=ours
`, "\n", "\r\n")
	if got := string(SessionReport(recordtest.Call())); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestSessionReport(t *testing.T) {
	for _, c := range []struct {
		name       string
		change     func(*record.Call)
		has, lacks string
	}{
		{"a callee names the caller as origin", func(c *record.Call) { c.Role = record.Callee }, "OrigID: <sip:echo@", "to-tag=theirs"},
		{"a silent peer has no metrics", func(c *record.Call) { c.Outbound = record.Quality{Source: record.None} }, "LocalMetrics", "RemoteMetrics"},
		{"an estimate gives counts but no score", func(c *record.Call) { c.Outbound.Source = record.FromRR }, "NLR=0.60", "MOSLQ=4.35"},
		{"no audio has no score", func(c *record.Call) { c.Inbound, c.Outbound = record.Quality{}, record.Quality{} }, "Timestamps", "QualityEst"},
		{"a negative R is held to the grammar", func(c *record.Call) { c.Inbound.RFactor = new(-47.0) }, "RCQ=0 ", "RCQ=-"},
		{"behind NAT the real address is given", func(c *record.Call) { c.Media.LatchedTo = "[2001:db8::1]:4000" }, "IP=2001:db8::1 PORT=4000", "192.0.2.9"},
		{"a peer cannot add a line", func(c *record.Call) { *c = recordtest.Saying("x\r\nSignal: SL=1") }, "CallID: x%0D%0ASignal:%20SL=1\r\n", "\nSignal: SL=1"},
		{"a peer's URI cannot plant a score", func(c *record.Call) { c.Remote += ";MOSLQ=1.0" }, "MOSLQ=4.20", "MOSLQ=1.0"},
	} {
		t.Run(c.name, func(t *testing.T) {
			call := recordtest.Call()
			c.change(&call)
			if got := string(SessionReport(call)); !strings.Contains(got, c.has) || strings.Contains(got, c.lacks) {
				t.Errorf("want %q and no %q in\n%s", c.has, c.lacks, got)
			}
		})
	}
	t.Run("a refused call has no report", func(t *testing.T) {
		if got := SessionReport(recordtest.Rejected(486, "Busy Here")); got != nil {
			t.Errorf("got %s", got)
		}
	})
}
