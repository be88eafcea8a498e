package draft_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/internal/draft"
	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/rtcpsession"
)

// The packets here are written out from the drafts' diagrams.
const (
	reportBlock = "00000002 00000003 000000c8 00000000 00000000 00000000"
	rr          = "81c90007 00000001" + reportBlock
	oldVoIP     = "0c0d0078 5501fe09 00500046 ec20c410 527f2927 f5030507"
	newVoIP     = "07000008 00000002 0c0d5509 007801fe 00500046 7f7f7f10 527f2927 c0000000 00000000"
)

func packet(t testing.TB, header, rest string) []byte {
	data := testenv.Hex(t, header+"0000 00000001"+rest)
	compound.End(data)
	return data
}

func TestTranslate(t *testing.T) {
	for name, c := range map[string]struct {
		dialect     draft.Dialect
		old, modern string
	}{
		"2000 loss past a wrap": {draft.Draft2000, "01ff0004 00000002 0001fffe 00020003 ec000000", "01000003 00000002 fffe0003 ec000000"},
		"2000 16-bit numbers":   {draft.Draft2000, "02000004 00000002 0000fffe 00000003 40050000", "02000003 00000002 fffe0003 40050000"},
		"2000 timestamps":       {draft.Draft2000, "03000005 00000002 00000005 00000007 000000a0 00000140", "03000004 00000002 00050007 000000a0 00000140"},
		"2000 summary of loss and TTL": {
			draft.Draft2000, "04900005 00000002 00000005 00000069 00000003 3c403e01",
			"06880009 00000002 00050069 00000003" + strings.Repeat("00000000", 5) + "3c403e01",
		},
		"2000 blocks with no twin before one with": {
			draft.Draft2000, "00070002 4d494e43 01020304 09000000 04800003 00000002 00000000 00000001 01000003 00000002 00000005 00000005",
			"01000002 00000002 00050005",
		},
		"2002 loss":             {draft.Draft2002, "11020003 00000002 35fd362a fde00000", "01020003 00000002 35fd362a fde00000"},
		"2002 duplicates":       {draft.Draft2002, "21010004 00000002 00000004 00000008 40020000", "02010003 00000002 00040008 40020000"},
		"2002 thinned times":    {draft.Draft2002, "30010004 00000002 00000005 00000008 000000a0", "03010003 00000002 00050008 000000a0"},
		"2002 round trip":       {draft.Draft2002, "02000000 11111111 22222222 03000003 00000002 00000003 00000004", "04000002 11111111 22222222 05000003 00000002 00000003 00000004"},
		"2002 VoIP":             {draft.Draft2002, "40000006" + oldVoIP, newVoIP},
		"2002 VoIP of length 7": {draft.Draft2002, "40000007" + oldVoIP + "40000007" + oldVoIP, newVoIP + newVoIP},
		"2002 VoIP padded to 7": {draft.Draft2002, "40000007" + oldVoIP + "00000000", newVoIP},
		"2002 summary of duplicates and jitter": {
			draft.Draft2002, "01600008 00000002 00000005 00000069 00000001 00000002 00000009 00000004 00000003",
			"06600009 00000002 00050069 00000000 00000001 00000002 00000009 00000004 00000003 00000000",
		},
	} {
		t.Run(name, func(t *testing.T) {
			report := testenv.Hex(t, rr)
			datagram := append(testenv.Hex(t, rr), packet(t, "80cd", c.old)...)
			if c.dialect == draft.Draft2000 {
				datagram = packet(t, "81c9", reportBlock+c.old)
				report = bytes.Clone(datagram)
			}
			if got, want := c.dialect.Translate(datagram), slices.Concat(report, packet(t, "80cf", c.modern)); !bytes.Equal(got, want) {
				t.Errorf("got  %x\nwant %x", got, want)
			}
			if got := rtcpsession.Parse(draft.RFC3611.Translate(datagram)); len(got[0].Blocks) > 0 {
				t.Errorf("without the dialect, blocks were guessed: %v", got[0].Blocks)
			}
		})
	}
}

func TestLoneVoIPBlockReachesAReader(t *testing.T) {
	r := rtcpsession.NewReader(2, false)
	r.Receive(time.Second, rtcpsession.Parse(draft.Draft2002.Translate(packet(t, "80cd", "40000006"+oldVoIP))), rtcpsession.Sent{})
	if m := r.Peer().Metrics; m == nil || m.MOSCQ.Value != 3.9 || m.SignalDBm0.Known || m.Buffer.Nominal != 0 {
		t.Errorf("got %+v", m)
	}
}

func TestParseDialect(t *testing.T) {
	if d, err := draft.ParseDialect(" Draft-2002"); d != draft.Draft2002 || err != nil {
		t.Errorf("got %v, %v", d, err)
	}
	if _, err := draft.ParseDialect("2001"); err == nil || !strings.Contains(err.Error(), "draft-2000, draft-2002") {
		t.Errorf("got %v", err)
	}
}

func FuzzTranslate(f *testing.F) {
	f.Add(packet(f, "80cd", "40000006"+oldVoIP+"02000000 11111111 22222222 21010004 00000002 00000004 00000008 40020000"))
	f.Add(packet(f, "81c9", reportBlock+"04900005 00000002 00000005 00000069 00000003 3c403e01"))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		for _, d := range []draft.Dialect{draft.Draft2000, draft.Draft2002} {
			for _, err := range compound.Walk(d.Translate(datagram[:min(len(datagram), 65535)])) {
				if err != nil {
					t.Fatalf("%v: %v", d, err)
				}
			}
		}
	})
}
