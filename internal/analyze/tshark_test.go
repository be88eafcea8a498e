package analyze

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/sdpxr"
)

type figures struct {
	packets, lost         int64
	jitterMs, jitterMaxMs float64
}

var tsharkRow = regexp.MustCompile(`(?m)^\s*\S+\s+\S+\s+(\S+)\s+(\d+)\s+(\S+)\s+(\d+) (0x\w{8}) .*?(\d+)\s+(-?\d+) \(\S+\)(?:\s+\S+){4}\s+(\S+)\s+(\S+)`)

func streamName(s record.Stream) string { return fmt.Sprintf("%s %s 0x%08X", s.From, s.To, s.SSRC) }

// tshark reads all captures in one run, as it is slow to start. It returns its
// table of streams, and a row for each packet of audio.
func tshark(t *testing.T, paths []string) (map[string]figures, string) {
	joined := filepath.Join(t.TempDir(), "all.pcapng")
	if err := exec.Command(testenv.Program(t, "mergecap"), append([]string{"-a", "-w", joined}, paths...)...).Run(); err != nil {
		t.Fatal(err)
	}
	// A refused switch to T.38 makes tshark take the audio that goes on for fax, and count loss.
	out, err := exec.Command(testenv.Program(t, "tshark"), "-n", "-r", joined,
		"--disable-protocol", "stun", "--disable-protocol", "t38", "-o", "rtp.heuristic_rtp:TRUE", "-z", "rtp,streams",
		"-Y", "rtp.p_type < 96", "-T", "fields", "-e", "rtp.ssrc", "-e", "frame.time_epoch", "-e", "rtp.timestamp", "-e", "rtp.p_type").Output()
	if err != nil {
		t.Fatal(err)
	}
	rows, table, _ := strings.Cut(string(out), "===")
	streams := map[string]figures{}
	for _, m := range tsharkRow.FindAllStringSubmatch(table, -1) {
		number := func(i int) float64 { n, _ := strconv.ParseFloat(m[i], 64); return n }
		streams[fmt.Sprintf("%s:%s %s:%s %s", m[1], m[2], m[3], m[4], m[5])] = figures{int64(number(6)), int64(number(7)), number(8), number(9)}
	}
	return streams, rows
}

const (
	events  = "takes telephone events for audio, though their timestamps stand still"
	markers = "leaves packets with a marker or comfort noise out of its mean"
)

// jitterExceptions are the streams whose jitter tshark gets wrong, with the reason.
var jitterExceptions = map[uint32]string{
	0x5711BF84: events, 0x34D01D16: events,
	0x00001646: markers, 0x42F433D4: markers, 0x5A3361B3: markers, 0x44C61AFB: markers, 0x06C156FD: markers,
	0x17D90134: "takes a restart of the timestamps for 44 s of jitter",
}

// jitterByTheRFC applies RFC 3550 section 6.4.1 to the packets as tshark decodes them.
func jitterByTheRFC(t *testing.T, rows string, ssrc uint32) (meanMs, maxMs float64) {
	var jitter, sum, count float64
	previous := math.Inf(1)
	for row := range strings.Lines(rows) {
		row, ours := strings.CutPrefix(row, fmt.Sprintf("0x%08x", ssrc))
		if !ours {
			continue
		}
		var arrival, timestamp float64
		var payloadType uint8
		if _, err := fmt.Sscan(row, &arrival, &timestamp, &payloadType); err != nil {
			t.Fatal(err)
		}
		transitMs := 1000 * (arrival - timestamp/float64(sdpxr.StaticFormat(payloadType).ClockRateHz))
		if difference := math.Abs(transitMs - previous); difference < 2000 {
			jitter += (difference - jitter) / 16
			sum, count, maxMs = sum+jitter, count+1, max(maxMs, jitter)
		}
		previous = transitMs
	}
	return sum / count, maxMs
}

func TestAgainstTshark(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "captures"), "*.pcap*"))
	if len(paths) == 0 {
		t.Fatal("no captures")
	}
	theirs, rows := tshark(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			_, streams := analyzeWith(t, Options{}, readFile(t, path))
			for _, s := range streams {
				want, q := theirs[streamName(s)], s.Quality
				delete(theirs, streamName(s))
				// tshark lets each duplicate cancel a loss.
				if s.Packets != want.packets || *q.Lost-*q.Duplicates != want.lost {
					t.Errorf("%s: %d packets and %s, but tshark has %+v", streamName(s), s.Packets, counts(s), want)
				}
				if reason := jitterExceptions[s.SSRC]; reason != "" {
					t.Logf("%s: tshark gives %v ms, as it %s", streamName(s), want.jitterMs, reason)
					want.jitterMs, want.jitterMaxMs = jitterByTheRFC(t, rows, s.SSRC)
				}
				if q.JitterMs == nil && want.jitterMaxMs == 0 {
					continue
				}
				if q.JitterMs == nil || !near(*q.JitterMs, want.jitterMs) || !near(*q.JitterMaxMs, want.jitterMaxMs) {
					t.Errorf("%s: jitter %s, but tshark has %+v", streamName(s), show(q.JitterMs, q.JitterMaxMs), want)
				}
			}
		})
	}
	if len(theirs) > 0 {
		t.Errorf("only tshark found %+v", theirs)
	}
}

func near(a, b float64) bool { return math.Abs(a-b) <= 0.002+0.002*b }

func readFile(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestConvertedFilesGiveTheSameRecords(t *testing.T) {
	t.Parallel()
	original := testenv.Shared(t, "captures/b-linphone-xr-loss.pcap")
	want := streamsOf(t, readFile(t, original), 2)
	for _, command := range []string{
		"editcap -F pcapng IN -", "editcap -F nsecpcap IN -", "editcap -F pcap -C 14 -L -T rawip IN -", "editcap -F pcapng -C 14 -L -T rawip4 IN -",
		"gzip -c IN", "mergecap -w - IN IN", "mergecap -I none -w - IN IN",
	} {
		t.Run(command, func(t *testing.T) {
			words := strings.Fields(command)
			for i := range words {
				words[i] = strings.Replace(words[i], "IN", original, 1)
			}
			converted, err := exec.Command(testenv.Program(t, words[0]), words[1:]...).Output()
			if err != nil {
				t.Fatal(err)
			}
			for i, got := range streamsOf(t, converted, 2) {
				if words[0] == "mergecap" && finding(got, "capture_copies") != "" {
					got.Findings = got.Findings[1:]
				}
				if !reflect.DeepEqual(got, want[i]) {
					t.Errorf("got %s and %v, want %s and %v, and all else equal", counts(got), got.Findings, counts(want[i]), want[i].Findings)
				}
			}
		})
	}
}

// The truth is in the notes that come with the captures.
func TestClaimsOfRealEndpoints(t *testing.T) {
	for _, c := range []struct {
		file string
		ssrc uint32
		want string
	}{
		{"b-linphone-xr-loss.pcap", 0xEA422394, "xr 56 3.9 none"},
		{"b-linphone-xr-loss.pcap", 0x3059FDE4, "xr 17 4.2 none"},
		{"a-linphone-xr-clean.pcap", 0xBD569C9F, "xr 0 5 claim_overstates_mos"},
		{"d-linphone-publish-proxy.pcap", 0x7510D14E, "xr 34 4.4 none"},
		{"asterisk-echo-auth-loss.pcap", 0xD8F16ADF, "rr 25 - none"},
		{"asterisk-echo-auth-loss.pcap", 0x0DB09709, "xr 0 - claim_understates_loss"},
	} {
		_, streams := analyzeWith(t, Options{}, readFile(t, testenv.Shared(t, "captures/"+c.file)))
		got := "no such stream"
		for _, s := range streams {
			if s.SSRC == c.ssrc {
				var mos *float64
				if s.Claimed.Reported != nil {
					mos = s.Claimed.Reported.MOSLQ
				}
				got = fmt.Sprint(s.Claimed.Source, " ", show(s.Claimed.Lost), " ", show(mos), " ", disagreements(s))
			}
		}
		equal(t, c.file, got, c.want)
	}
}
