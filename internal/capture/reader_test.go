package capture

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

var (
	epoch  = time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC)
	sample = Datagram{Time: epoch, From: netip.MustParseAddrPort("192.0.2.1:4000"), To: netip.MustParseAddrPort("192.0.2.2:5000"),
		TTL: 61, TOS: 0xb9, Payload: []byte("a payload of odd length"), Length: 23}
	sample6 = Datagram{Time: epoch, From: netip.MustParseAddrPort("[2001:db8::1]:4000"), To: netip.MustParseAddrPort("[2001:db8::2]:5000"),
		TTL: 61, TOS: 0xb9, Payload: sample.Payload, Length: 23}
)

// pcapOf makes a file of frames a millisecond apart, cut to snap bytes.
func pcapOf(link layers.LinkType, snap int, frames ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriterNanos(&file)
	_ = w.WriteFileHeader(uint32(snap), link)
	for i, frame := range frames {
		cut := frame[:min(snap, len(frame))]
		_ = w.WritePacket(gopacket.CaptureInfo{Timestamp: epoch.Add(time.Duration(i) * time.Millisecond), CaptureLength: len(cut), Length: len(frame)}, cut)
	}
	return file.Bytes()
}

func gzipped(data []byte) []byte {
	var file bytes.Buffer
	w, _ := gzip.NewWriterLevel(&file, gzip.HuffmanOnly)
	_, _ = w.Write(data)
	_ = w.Close()
	return file.Bytes()
}

func readFrom(file io.Reader) (all []Datagram, warnings string, err error) {
	r, err := NewReader(file)
	for err == nil {
		var d *Datagram
		if d, err = r.Next(); err == nil {
			all = append(all, *d)
			all[len(all)-1].Payload = bytes.Clone(d.Payload)
		}
	}
	if errors.Is(err, io.EOF) {
		return all, strings.Join(r.Warnings(), "\n"), nil
	}
	return all, "", err
}

func readAll(t *testing.T, file []byte) ([]Datagram, string) {
	t.Helper()
	all, warnings, err := readFrom(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	return all, warnings
}

func TestLinkTypes(t *testing.T) {
	macs := strings.Repeat("\x02", 12)
	for _, want := range []Datagram{sample, sample6} {
		kind, ppp := "\x08\x00", "\x00\x21"
		if want.From.Addr().Is6() {
			kind, ppp = "\x86\xdd", "\x00\x57"
		}
		outer := func(protocol string) string {
			return "\x45\x00\x00\x00\x00\x00\x00\x00\x40" + protocol + "\x00\x00\x0a\x00\x00\x01\x0a\x00\x00\x02"
		}
		for name, c := range map[string]struct {
			link   layers.LinkType
			header string
		}{
			"Ethernet":      {1, macs + kind},
			"VLAN":          {1, macs + "\x81\x00\x00\x05" + kind},
			"two VLANs":     {1, macs + "\x88\xa8\x00\x05\x81\x00\x00\x06" + kind},
			"PPPoE":         {1, macs + "\x88\x64\x11\x00\x00\x01\x00\x00" + ppp},
			"MPLS":          {1, macs + "\x88\x47\x00\x01\x00\x40\x00\x02\x01\x40"},
			"cooked v1":     {113, "\x00\x04\x00\x01\x00\x06" + macs[:8] + kind},
			"cooked v2":     {276, kind + "\x00\x00\x00\x00\x00\x02\x00\x01\x04\x06" + macs[:8]},
			"raw":           {101, ""},
			"raw on BSD":    {12, ""},
			"BSD loopback":  {0, "\x1e\x00\x00\x00"},
			"OpenBSD loop":  {108, "\x00\x00\x00\x02"},
			"PPP":           {9, "\xff\x03" + ppp},
			"IP in IP":      {228, outer("\x04")},
			"ERSPAN":        {101, outer("\x2f") + "\x10\x00\x88\xbe\x00\x00\x00\x01\x10\x00\x00\x01\x00\x00\x00\x00" + macs + kind},
			"ERSPAN III":    {101, outer("\x2f") + "\x10\x00\x22\xeb\x00\x00\x00\x01\x20\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x01" + macs[:8] + macs + kind},
			"Linux's VXLAN": {101, outer("\x11") + "\x30\x39\x21\x18\x00\x00\x00\x00\x08\x00\x00\x00\x00\x00\x01\x00" + macs + kind},
			"Geneve":        {101, outer("\x11") + "\x30\x39\x17\xc1\x00\x00\x00\x00\x01\x00\x65\x58\x00\x00\x01\x00\x01\x08\x01\x00" + macs + kind},
			"GTP-U":         {101, outer("\x11") + "\x08\x68\x08\x68\x00\x00\x00\x00\x30\xff\x00\x00\x00\x00\x00\x07"},
			"GTP-U of 5G":   {101, outer("\x11") + "\x08\x68\x08\x68\x00\x00\x00\x00\x34\xff\x00\x00\x00\x00\x00\x07\x00\x00\x00\x85\x01\x10\x01\x00"},
			"TZSP":          {101, outer("\x11") + "\x30\x39\x90\x90\x00\x00\x00\x00\x01\x00\x00\x01\x00\x29\x02\x00\x01\x01" + macs + kind},
			"VXLAN":         {101, outer("\x11") + "\x30\x39\x12\xb5\x00\x00\x00\x00\x08\x00\x00\x00\x00\x00\x01\x00" + macs + kind},
		} {
			t.Run(name, func(t *testing.T) {
				frame := slices.Concat([]byte(c.header), appendPacket(nil, &want, 0), []byte("padding"))
				for _, cut := range []int{0, 10} {
					want := want
					want.Payload = want.Payload[:len(want.Payload)-cut]
					all, _ := readAll(t, pcapOf(c.link, len(frame)-min(cut, 1)*len("padding")-cut, frame))
					if len(all) == 1 {
						all[0].Point = 0
					}
					if !reflect.DeepEqual(all, []Datagram{want}) {
						t.Errorf("got %+v, want %+v", all, want)
					}
				}
			})
		}
	}
}

func TestPointTellsDirectionsApart(t *testing.T) {
	frame := func(direction byte) []byte {
		return append([]byte{0, direction, 0, 1, 14: 8, 15: 0}, appendPacket(nil, &sample, 0)...)
	}
	all, _ := readAll(t, pcapOf(layers.LinkTypeLinuxSLL, 999, frame(0), frame(4), frame(0)))
	if all[0].Point == all[1].Point || all[0].Point != all[2].Point {
		t.Errorf("points %d, %d, %d", all[0].Point, all[1].Point, all[2].Point)
	}
}

// threePackets returns the same capture as pcap and as pcapng.
func threePackets() (pcap, pcapng []byte) {
	frame := appendPacket(nil, &sample, 0)
	var ng bytes.Buffer
	w, _ := pcapgo.NewNgWriter(&ng, layers.LinkTypeRaw)
	for range 3 {
		_ = w.WritePacket(gopacket.CaptureInfo{Timestamp: epoch, CaptureLength: len(frame), Length: len(frame)}, frame)
	}
	_ = w.Flush()
	return pcapOf(layers.LinkTypeRaw, 999, frame, frame, frame), ng.Bytes()
}

func TestFileCutAnywhereInItsLastPacket(t *testing.T) {
	pcap, pcapng := threePackets()
	for name, file := range map[string][]byte{"pcap": pcap, "pcapng": pcapng} {
		for cut := range 66 {
			for _, data := range [][]byte{file[:len(file)-cut], gzipped(file[:len(file)-cut])} {
				all, warnings := readAll(t, data)
				if len(all) != 3-min(cut, 1) || strings.Contains(warnings, "cut off in the middle of packet 3") != (cut > 0) {
					t.Fatalf("%s less %d bytes: %d datagrams, warnings %q", name, cut, len(all), warnings)
				}
			}
		}
	}
}

func TestDamage(t *testing.T) {
	pcap, _ := threePackets()
	t.Run("a wild length", func(t *testing.T) {
		endless := io.MultiReader(bytes.NewReader(slices.Concat(pcap[:16], []byte("\xff\xff\xff\x7f"), pcap[20:], bytes.Repeat([]byte{0x7f}, 16))),
			bytes.NewReader(make([]byte, maxRecordBytes+1<<20)))
		if all, warnings, _ := readFrom(endless); len(all) != 3 || !strings.Contains(warnings, "damaged after packet 3 (a record is larger than 16 MiB)") {
			t.Errorf("%d datagrams, warnings %q", len(all), warnings)
		}
	})
	t.Run("a cut gzip stream", func(t *testing.T) {
		packed := gzipped(pcap)
		if all, warnings := readAll(t, packed[:len(packed)-4]); len(all) != 3 || !strings.Contains(warnings, "cut off") {
			t.Errorf("%d datagrams, warnings %q", len(all), warnings)
		}
	})
	t.Run("a failing disk", func(t *testing.T) {
		cause := errors.New("input/output error")
		if _, _, err := readFrom(io.MultiReader(bytes.NewReader(pcap), iotest.ErrReader(cause))); !errors.Is(err, cause) {
			t.Errorf("error is %v", err)
		}
	})
}

func TestWhatIsSkippedIsTold(t *testing.T) {
	udp := appendPacket(nil, &sample, 0)
	esp := slices.Clone(udp)
	esp[9] = protocolESP
	parts := fragmentsOf(&sample, 1, 16)
	for want, file := range map[string][]byte{
		"1 packets were skipped: the snap length": pcapOf(layers.LinkTypeRaw, 24, udp),
		"2 packets were skipped: the snap length": pcapOf(layers.LinkTypeRaw, 44, appendPacket(nil, &sample6, 0), appendPacket(nil, &sample6, 0)),
		"IPsec":                       pcapOf(layers.LinkTypeRaw, 999, esp),
		"1 fragmented UDP datagrams":  pcapOf(layers.LinkTypeRaw, 999, parts[0]),
		"1 stretches of SIP over TCP": pcapOf(layers.LinkTypeRaw, 999, tcpFrame(0, 0, invite[:30]), tcpFrame(0, 40, invite[40:])),
	} {
		if _, warnings := readAll(t, file); !strings.Contains(warnings, want) {
			t.Errorf("warnings are %q, want %q", warnings, want)
		}
	}
	if _, warnings := readAll(t, pcapOf(layers.LinkTypeRaw, 999, parts[0], parts[0], parts[1], parts[1])); warnings != "" {
		t.Errorf("fragments that were seen twice give %q", warnings)
	}
}

func TestNoCapture(t *testing.T) {
	pcap, _ := threePackets()
	for file, want := range map[string]string{
		"":                                 "it is empty",
		"RIFF\x00\x00\x00\x00WAVEfmt ":     "a WAV file",
		"PK\x03\x04":                       "ZIP",
		"INVITE sip:a@b SIP/2.0\r\n":       "SIP messages",
		"<!DOCTYPE html><html>":            "web page",
		"80 c9 00 01 00 00 00 01":          "text2pcap",
		"\x89PNG\r\n\x1a\n":                "image/png",
		"\x00\x01\x02\x03\x04":             "starting 00 01 02",
		string(gzipped([]byte("[1, 2]"))):  "gzipped, and inside is text, probably JSON",
		string(pcap[:10]):                  "ends inside its header",
		string(pcapOf(127, 99, []byte{0})): "link type is 127",
	} {
		if _, _, err := readFrom(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", file, err, want)
		}
	}
}

func TestNoAllocationForAPacket(t *testing.T) {
	r, err := NewReader(bytes.NewReader(pcapOf(layers.LinkTypeRaw, 999, slices.Repeat([][]byte{appendPacket(nil, &sample, 0)}, 200)...)))
	if err != nil {
		t.Fatal(err)
	}
	if n := testing.AllocsPerRun(150, func() { _, err = r.Next() }); n != 0 || err != nil {
		t.Errorf("%v allocations, %v", n, err)
	}
}

func FuzzReader(f *testing.F) {
	pcap, pcapng := threePackets()
	f.Add(pcap)
	f.Add(pcapng)
	f.Add(pcapngOf([]byte{6, 0x94}, tick{0, 9}, tick{1, 1}))
	f.Add(pcapOf(layers.LinkTypeRaw, 999, fragmentsOf(&sample, 1, 16)...))
	f.Add(pcapOf(layers.LinkTypeRaw, 999, fragmentsOf(&sample6, 1, 16)...))
	f.Add(pcapOf(layers.LinkTypeRaw, 999, tcpFrame(flagSYN, -1, ""), tcpFrame(0, 9, invite[9:]), tcpFrame(0, 0, invite[:9])))
	f.Fuzz(func(t *testing.T, file []byte) {
		all, _, _ := readFrom(bytes.NewReader(file))
		for _, d := range all {
			if len(d.Payload) > d.Length || !d.From.IsValid() || d.TCP && !IsSIP(d.Payload) {
				t.Fatalf("%+v", d)
			}
		}
	})
}
