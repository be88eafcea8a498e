package sdpxr

import (
	"fmt"
	"testing"
)

const everyWord = "voip-metrics stat-summary=loss,dup,jitt,TTL rcvr-rtt=all pkt-loss-rle pkt-dup-rle pkt-rcpt-times"

func TestParseBlocks(t *testing.T) {
	for list, want := range map[string]string{
		" All ":                  everyWord + " ecn-sum ecn-rle",
		"none":                   "none",
		"a=rtcp-xr:voip-metrics": "voip-metrics",
		"pkt-loss-rle=200,pkt-dup-rle, voip-metrics": "voip-metrics pkt-dup-rle pkt-loss-rle=200",
		"stat-summary=loss,HL,voip-metrics":          "voip-metrics stat-summary=loss,HL",
		"rcvr-rtt=sender:100 stat-summary":           "stat-summary=loss,dup,jitt,TTL rcvr-rtt=sender:100",
		"pkt-rcpt-times=60,all":                      everyWord + "=60 ecn-sum ecn-rle",
	} {
		if got, err := ParseBlocks(list); err != nil || got.String() != want {
			t.Errorf("%q gives %q, %v; want %q", list, got, err, want)
		}
	}
	for list, want := range map[string]string{
		"":                    "empty",
		"voip_metric":         "did you mean voip-metrics?",
		"loss-rle":            "did you mean pkt-loss-rle?",
		"burst-gap":           "the words are all, none, voip-metrics",
		"none,voip-metrics":   "cannot be combined",
		"loss":                "after stat-summary=",
		"stat-summary=TTL,HL": "together",
		"stat-summary=delay":  "the flags are",
		"rcvr-rtt=100":        "all or sender",
		"pkt-dup-rle=1k":      "whole number of bytes",
		"pkt-dup-rle=8":       "fewer than 16",
		"voip-metrics=1":      "takes no value",
	} {
		_, err := ParseBlocks(list)
		wantError(t, err, want)
	}
}

// spelled is String with rcvr-rtt taken apart into its two blocks.
func spelled(b Blocks) string {
	rtt := keepIf(b.ReferenceTime, " +rrt") + keepIf(b.DLRR.On, " +dlrr") +
		keepIf(b.DLRR.MaxBytes > 0, fmt.Sprint(":", b.DLRR.MaxBytes)) + keepIf(b.DLRRSendersOnly, " senders")
	b.ReferenceTime, b.DLRR, b.DLRRSendersOnly = false, Sized{}, false
	return b.String() + rtt
}

func TestAnsweringXR(t *testing.T) {
	const unilateral = "voip-metrics stat-summary=loss,dup,jitt,TTL pkt-loss-rle pkt-dup-rle pkt-rcpt-times"
	for _, c := range []struct{ name, ours, session, media, send, expect, attribute string }{
		{"no attribute", "all", "", "", "voip-metrics", "none", ""},
		{"no attribute and XR off", "none", "", "", "none", "none", ""},
		{"empty attribute", "all", "", "a=rtcp-xr", "none", "none", "a=rtcp-xr"},
		{"XR off", "none", "", "a=rtcp-xr:voip-metrics rcvr-rtt=all", "none", "none", "a=rtcp-xr"},
		{"unknown words only", "all", "", "a=rtcp-xr:x-new=1", "none", unilateral, "a=rtcp-xr:" + unilateral},
		{"media replaces session", "all", "a=rtcp-xr:voip-metrics", "a=rtcp-xr:stat-summary=loss", "stat-summary=loss", unilateral, "a=rtcp-xr:" + unilateral},
		{"empty at media level", "all", "a=rtcp-xr:voip-metrics", "a=rtcp-xr:", "none", "none", "a=rtcp-xr"},
		{"Linphone", "all", "a=rtcp-xr:rcvr-rtt=all:10000 stat-summary=loss,dup,jitt,TTL voip-metrics", "",
			"voip-metrics stat-summary=loss,dup,jitt,TTL +rrt +dlrr:10000", unilateral + " +rrt +dlrr:10000", "a=rtcp-xr:" + everyWord},
		{"PJSIP leaves out the mode", "all", "", "a=rtcp-xr:pkt-loss-rle pkt-dup-rle pkt-rcpt-times rcvr-rtt stat-summary voip-metrics",
			unilateral + " +rrt +dlrr", unilateral + " +rrt +dlrr", "a=rtcp-xr:" + everyWord},
		{"senders only", "rcvr-rtt", "", "a=rtcp-xr:rcvr-rtt=sender", "none +rrt +dlrr senders", "none +rrt +dlrr senders", "a=rtcp-xr:rcvr-rtt=sender"},
		{"sizes, and our list as the limit", "pkt-loss-rle pkt-dup-rle", "", "a=rtcp-xr:pkt-loss-rle=60 pkt-dup-rle=0 voip-metrics",
			"pkt-loss-rle=60", "pkt-loss-rle pkt-dup-rle", "a=rtcp-xr:pkt-loss-rle pkt-dup-rle"},
		{"hop limit asked of IPv4", "stat-summary=loss", "", "a=rtcp-xr:stat-summary=HL", "stat-summary=TTL", "stat-summary=loss", "a=rtcp-xr:stat-summary=loss"},
		{"sendonly", "all", "a=sendonly", "a=rtcp-xr:voip-metrics", "voip-metrics", "none", "a=rtcp-xr:voip-metrics"},
		{"recvonly", "all", "", "a=recvonly\r\na=rtcp-xr:pkt-dup-rle rcvr-rtt=all", "none +rrt +dlrr", "pkt-dup-rle +rrt +dlrr", "a=rtcp-xr:rcvr-rtt=all pkt-dup-rle"},
		{"inactive", "voip-metrics", "", "a=inactive\r\na=rtcp-xr:voip-metrics", "none", "none", "a=rtcp-xr:voip-metrics"},
	} {
		t.Run(c.name, func(t *testing.T) {
			config := testConfig()
			config.Mux = false
			config.XR, _ = ParseBlocks(c.ours)
			answer, r := mustAnswer(t, NewNegotiator(config), c.session, audio, c.media)
			if send, expect := spelled(r.SendXR), spelled(r.ExpectXR); send != c.send || expect != c.expect {
				t.Errorf("sends %q and expects %q, want %q and %q", send, expect, c.send, c.expect)
			}
			wantLines(t, answer, "a=rtcp-xr", keepIf(c.attribute != "", []string{c.attribute})...)
		})
	}
}

func TestOfferingXR(t *testing.T) {
	config := testConfig()
	config.XR, _ = ParseBlocks("voip-metrics pkt-loss-rle rcvr-rtt")
	n := NewNegotiator(config)
	for _, c := range []struct{ answer, send, expect string }{
		{"a=rtcp-xr:pkt-loss-rle=40 rcvr-rtt=all", "pkt-loss-rle=40 +rrt +dlrr", "voip-metrics pkt-loss-rle +rrt +dlrr"},
		{"a=rtcp-xr:voip-metrics", "voip-metrics +dlrr", "voip-metrics pkt-loss-rle +rrt"},
		{"a=rtcp-xr", "none", "none"},
		{"", "voip-metrics", "none"},
	} {
		n.Offer()
		r := mustTake(t, n, audio, c.answer)
		if send, expect := spelled(r.SendXR), spelled(r.ExpectXR); send != c.send || expect != c.expect || r.PeerXR != (c.answer != "") {
			t.Errorf("%q: sends %q and expects %q, want %q and %q", c.answer, send, expect, c.send, c.expect)
		}
	}
	config.XR = Blocks{}
	wantLines(t, string(NewNegotiator(config).Offer()), "a=rtcp-xr")
}
