package decode

import (
	"encoding/hex"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/internal/draft"
	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

const (
	rrAndCNAME = "80c90001 00000001 81ca0002 00000001 01016100"
	goodVoIP   = "07000008 00000002 0c0d5509 00780104 00500046 eec47f10 527f2927 f500003c 0050012c"
)

// packet is the hex of a packet from SSRC 1, with its length filled in.
func packet(t testing.TB, header, rest string) string {
	data := testenv.Hex(t, header+"0000 00000001"+rest)
	compound.End(data)
	return hex.EncodeToString(data)
}

// printed returns the text with single spaces, so that tests do not pin the columns.
func printed(t *testing.T, d Datagram) string {
	var b strings.Builder
	if err := d.Print(&b); err != nil {
		t.Fatal(err)
	}
	return strings.Join(strings.Fields(b.String()), " ")
}

func TestFieldsHaveTheirUnits(t *testing.T) {
	for name, c := range map[string]struct {
		dialect draft.Dialect
		hex     string
		want    []string
	}{
		"a sender report": {0, packet(t, "81c8", "b44db705 20000000 00000064 00000005 00000320 00000002 40ffffff 00010005 00000050 b7052000 00054000"), []string{
			"1995-11-10 11:33:25.125000 UTC", "25.0 % (64/256)", "cumulative lost -1 packets", "cycle 1, sequence number 5",
			"10.000 ms at 8000 Hz", "5250.0 ms",
		}},
		"VoIP metrics": {0, packet(t, "80cf", goodVoIP), []string{
			"loss rate 4.7 % (12/256)", "gap duration 260 ms", "signal level -18 dBm0", "noise level -60 dBm0", "RERL unavailable",
			"MOS-CQ 3.9", "concealment standard", "jitter buffer adaptive", "JB abs max 300 ms",
		}},
		"thinned loss":      {0, packet(t, "80cf", "01020003 00000002 35fd362a fde00000"), []string{"lost 2: 13844, 13864", "13824 1111101111 0"}},
		"duplicates":        {0, packet(t, "80cf", "02000003 00000002 fffe0002 c8000000"), []string{"duplicated 2: 65535-0"}},
		"receipt times":     {0, packet(t, "80cf", "03010004 00000002 00030007 ffffff60 000000a0"), []string{"packet 6 160 units (+40.000 ms"}},
		"per-packet ECN":    {0, packet(t, "80cf", "fe000003 00000007 00000008 d8d54001"), []string{"CE 2: 1, 7", "ECT(1) 1: 3", "0C.1000C"}},
		"ECN feedback":      {0, packet(t, "88cd", "00000002 00000009 00000005 00000000 00030001 00020000"), []string{"ECT(0) 5 packets", "CE 3 packets", "lost 2 packets"}},
		"registered blocks": {0, packet(t, "80cf", "14000001 01020304 63000000"), []string{"Burst/Gap Loss, type 20", "data 01020304", "Unassigned, type 99"}},
		"a peer's text":     {0, packet(t, "81cb", "031b5b41"), []string{`reason \x1b[A`}},
		"SRTCP":             {0, "80c90001 00000001 1234567890abcdef 80000001 00112233445566778899", []string{"may be SRTCP"}},
		"2002 by mistake":   {0, packet(t, "80cd", "02000000 11111111 22222222"), []string{"Transport Feedback", "--dialect draft-2002"}},
		"2002 VoIP": {draft.Draft2002, packet(t, "80cd", "40000006 0c0d0078 5501fe09 00500046 ec20c410 527f2927 f5030507"), []string{
			"VoIP Metrics, type 64", "burst density 33.2 %", "gap duration 510 ms", "signal level -20 dB relative to overflow",
			"doubletalk 12.5 %", "JB nominal 3 frames", "0 breaches",
		}},
		"2000 blocks": {draft.Draft2000, packet(t, "80c9", "00070002 4d494e43 01020304 01000004 00000002 0001fffe 00020003 edff0000"), []string{
			"Experimental, type 0 name MINC app-specific 7 data 01020304", "lost 1: 0", "begin_seq 131070, end_seq 131075", "0 breaches",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			got := printed(t, Explain(testenv.Hex(t, c.hex), Options{Dialect: c.dialect}))
			for _, want := range c.want {
				if !strings.Contains(got, want) {
					t.Errorf("no %q in: %s", want, got)
				}
			}
		})
	}
}

func TestEachBreachIsNamed(t *testing.T) {
	block := func(text string) string { return rrAndCNAME + packet(t, "80cf", text) }
	voip := func(from, to string) string { return block(strings.Replace(goodVoIP, from, to, 1)) }
	summary := func(flags, lost, jitter, hops string) string {
		return block("06" + flags + "0009 00000002 0000000a" + lost + "00000000" + jitter + "00000000 00000000 00000000" + hops)
	}
	const zero = "00000000"
	for want, text := range map[string]string{
		"must start with SR or RR":      "81ca0002 00000001 01016100 80c90001 00000001",
		"no SDES CNAME":                 "80c90001 00000001 81cb0001 00000001",
		"version is 1":                  rrAndCNAME + "41cb0001 00000001",
		"length says 40 bytes":          rrAndCNAME + "81cb0009 00000001",
		"too few for a packet header":   rrAndCNAME + "00",
		"only the last packet":          "a0c90002 00000001 00000004 81ca0002 00000001 01016100",
		"the padding bit is set":        rrAndCNAME + "a1cb0002 00000001 00000000",
		"says 1 report blocks":          "81c90001 00000001",
		"does not end in a null byte":   "81ca0002 00000001 01026162",
		"CNAME is not UTF-8":            "81ca0002 00000001 0101ff00",
		"the reason runs past":          "81cb0002 00000001 09616263",
		"reserved bits are 0x03":        "83cf0001 00000001",
		"reserved bits are 0x10":        block("01100003 00000002 00000005 40050000"),
		"reserved bits are 0x09":        voip("f500", "f509"),
		"the packet has 4 left":         block("07000008 00000002"),
		"must be 8":                     block("07000001 00000002"),
		"null chunk may only come last": block("01000003 00000002 00000005 00004005"),
		"run length must not be zero":   block("01000003 00000002 00000005 40004005"),
		"bits beyond end_seq":           block("01000003 00000002 00000005 fe000000"),
		"run goes beyond end_seq":       block("01000003 00000002 00000005 40060000"),
		"the range needs 5":             block("02000003 00000002 00000005 40040000"),
		"65534 sequence numbers":        block("01000002 00000002 0000fffe"),
		"holds 1 times":                 block("03000003 00000002 00000005 00000001"),
		"at least one sub-block":        block("05000000"),
		"delay must be zero":            block("05000003 00000002 00000000 00000009"),
		"lost is flagged as unreported": summary("00", "00000001", zero, zero),
		"lost in a range of 10":         summary("80", "0000000b", zero, zero),
		"out of order":                  summary("20", zero, "00000005", zero),
		"ToH is 3":                      summary("18", zero, zero, "40404000"),
		"Gmin must not be zero":         voip("7f10", "7f00"),
		"R factor is 101":               voip("527f", "657f"),
		"MOS-CQ is 9":                   voip("2927", "2909"),
		"JBA value 01":                  voip("f500", "d500"),
		"must equal JB maximum":         voip("f500", "e500"),
		"multiple of 5":                 block("0d000001 00000002"),
	} {
		t.Run(want, func(t *testing.T) {
			d := Explain(testenv.Hex(t, text), Options{})
			if len(d.Breaches) != 1 || !strings.Contains(d.Breaches[0].Message, want) || !strings.Contains(printed(t, d), want) {
				t.Errorf("got %+v", d.Breaches)
			}
		})
	}
}

func ourOwnCompound() []byte {
	s := rtcpsession.New(rtcpsession.Config{SSRC: 1, CNAME: "probe", Origin: time.Unix(1.8e9, 0)})
	s.Negotiated(0, sdpxr.Result{Send: true, SendXR: sdpxr.AllBlocks()})
	for seq := range uint16(250) {
		s.Log().Add(rtcpsession.Arrival{Seq: seq, Received: seq%41 != 7, Jitter: uint32(seq % 9), TTL: 64, ECN: xr.ECT0, Duplicates: uint8(seq / 249)})
	}
	return s.AppendBye(nil, time.Second, rtcpsession.Sent{Packets: 50}, rtcpsession.Reception{Received: 244, Expected: 250})
}

func TestOurOwnReportsBreakNoRule(t *testing.T) {
	if d := Explain(ourOwnCompound(), Options{}); len(d.Breaches)+len(d.Notes) > 0 || len(d.Packets) != 4 {
		t.Errorf("got %d packets with %+v and %v", len(d.Packets), d.Breaches, d.Notes)
	}
}

func TestLongRunsAreBounded(t *testing.T) {
	longest := strings.Repeat("01000005 00000002 0000fffd 7fff7fff 7fff7fff 40010000", 2700)
	d := Explain(testenv.Hex(t, packet(t, "80cf", longest)), Options{})
	first := d.Packets[0].Parts[0]
	if !slices.Equal(first.Runs, []Run{{0, 65532, 65533, "received"}}) || !strings.Contains(strings.Join(d.Notes, ""), "Only the first") {
		t.Errorf("got %v and %v", first.Runs, d.Notes)
	}
}

func FuzzExplain(f *testing.F) {
	f.Add(ourOwnCompound(), uint8(0))
	f.Add(testenv.Hex(f, packet(f, "80c9", "00070002 4d494e43 01020304 04900005 00000002 00000005 00000069 00000003 3c403e01")), uint8(1))
	f.Add(testenv.Hex(f, packet(f, "80cd", "40000006 0c0d0078 5501fe09 00500046 ec20c410 527f2927 f5030507")), uint8(2))
	f.Fuzz(func(t *testing.T, datagram []byte, dialect uint8) {
		d := Explain(datagram, Options{Dialect: draft.Dialect(dialect % 3)})
		if text := printed(t, d); strings.ContainsAny(text, "\x1b\x00") || strings.Contains(text, "%!") && !slices.Contains(datagram, '!') {
			t.Errorf("printed %q", text)
		}
		if err := json.NewEncoder(io.Discard).Encode(d); err != nil {
			t.Error(err)
		}
	})
}
