package integration

import (
	"slices"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
)

// ecnRTP matches the caller's RTP, and not the RTCP on the same port.
const ecnRTP = "udp dport " + xrCalleePorts + " @th,73,7 0 "

// ecnCase is a rule for marked packets, and what the caller should make of it.
type ecnCase struct {
	host, ip, rule string
	path           record.ECNPath
	finding        string
}

func TestECNOverAPathThatNftablesChanges(t *testing.T) {
	for name, c := range map[string]ecnCase{
		"clean":          {"127.0.0.1", "ip", "accept", record.ECNCarried, ""},
		"congested":      {"127.0.0.1", "ip", "numgen inc mod 5 == 0 ip ecn set ce", record.ECNCongested, "ecn_congestion"},
		"congested IPv6": {"[::1]", "ip6", "numgen inc mod 5 == 0 ip6 ecn set ce", record.ECNCongested, "ecn_congestion"},
		"bleached":       {"127.0.0.1", "ip", "ip ecn set not-ect", record.ECNBleached, "ecn_bleached"},
		"blocked":        {"127.0.0.1", "ip", "drop", record.ECNBlocked, "ecn_blocked"},
	} {
		t.Run(name, func(t *testing.T) { lab.Run(t, func(l *lab.Lab) { c.check(t, l) }) })
	}
}

func (c ecnCase) check(t *testing.T, l *lab.Lab) {
	l.Nft("add table inet path; add chain inet path in { type filter hook input priority -10; };" +
		"add rule inet path in " + ecnRTP + c.ip + " ecn ect0 counter " + c.rule)
	for _, mark := range []string{"ect0", "ect1", "ce", "not-ect"} {
		l.Filter(ecnRTP + c.ip + " ecn " + mark + " counter")
	}
	l.Filter("udp dport " + xrCalleePorts + " @th,72,8 200-207 " + c.ip + " ecn != not-ect counter")

	callee := l.Answer("--ecn", "--listen", c.host+":5070", "--rtp-ports", xrCalleePorts)
	call, _ := l.Call(c.host+":5070", "--ecn", "--duration", "5s", "--rtp-ports", xrCallerPorts)
	ours, theirs, n := call.Media.ECN, callee.WaitCalls(1)[0].Media.ECN, l.Counters()
	if ours == nil || ours.Outbound == nil || theirs == nil || theirs.Inbound == nil {
		t.Fatalf("the ends report %+v and %+v", ours, theirs)
	}

	marked, arrived, markedRTCP := n[0], record.ECNCounts{ECT0: n[1], ECT1: n[2], CE: n[3], NotECT: n[4]}, n[5]
	if *ours.Outbound != arrived || *theirs.Inbound != arrived {
		t.Errorf("%+v arrived; the callee counted %+v and the caller learnt %+v", arrived, *theirs.Inbound, *ours.Outbound)
	}
	if ours.MarkedSent != marked || marked == 0 || markedRTCP > 0 {
		t.Errorf("the caller says that it marked %d packets; %d RTP and %d RTCP were", ours.MarkedSent, marked, markedRTCP)
	}
	if ours.Path != c.path || theirs.Path != record.ECNCarried {
		t.Errorf("the path is %s, and the way back %s", ours.Path, theirs.Path)
	}
	for _, code := range []string{"ecn_congestion", "ecn_bleached", "ecn_blocked"} {
		if found := lab.Finding(call, code) != ""; found != (code == c.finding) {
			t.Errorf("finding %s: %v", code, found)
		}
	}
	if sent := call.Media.XRReceived; !slices.Contains(sent, 13) || !slices.Contains(sent, 254) {
		t.Errorf("the callee sent blocks %v", sent)
	}
}
