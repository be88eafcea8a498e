package screen

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/recordtest"
	"github.com/xrprobe/xrprobe/internal/verdict"
)

var update = flag.Bool("update", false, "rewrite the screens in testdata")

func judged(c record.Call, change func(*record.Call)) record.Call {
	if change(&c); c.Media != nil {
		c.Media.RTCPReceived = 2
	}
	verdict.Judge(&c, verdict.Thresholds{})
	return c
}

var calls = map[string]record.Call{
	"passed":  judged(recordtest.Call(), func(*record.Call) {}),
	"refused": judged(recordtest.Rejected(486, "Busy Here"), func(*record.Call) {}),
	"missed": judged(recordtest.Call(), func(c *record.Call) {
		c.Role, c.Outbound = record.Callee, record.Quality{Source: record.None}
		c.Audio = record.Audio{
			Path: new(record.PathEcho), MOSLQ: new(3.21), RoundTripMs: new(212.0), RoundTripMinMs: new(190.0), RoundTripMaxMs: new(215.0),
			GainDB: new(-3.0), DropoutPct: new(9.5), SpeechPct: new(61.0),
		}
		c.Media.SRTP, c.Media.DSCPReceived, c.Media.DTMFReceived = "AES_CM_128_HMAC_SHA1_80", new(46), "12#"
		c.Media.ECN = &record.ECN{Negotiated: true, Path: record.ECNCarried, MarkedSent: 500}
		c.Media.Injected = &record.Injected{Lost: 9, Reordered: 2}
	}),
}

func TestScreens(t *testing.T) {
	for name, c := range calls {
		t.Run(name, func(t *testing.T) {
			var out strings.Builder
			if err := Call(&out, c); err != nil {
				t.Fatal(err)
			}
			path := filepath.Join("testdata", name+".txt")
			if *update {
				if err := os.WriteFile(path, []byte(out.String()), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			if want, err := os.ReadFile(path); err != nil || out.String() != strings.ReplaceAll(string(want), "\r\n", "\n") {
				t.Errorf("%v; got\n%s\nwant\n%s", err, out.String(), want)
			}
		})
	}
}

func TestColourChangesNothingElse(t *testing.T) {
	colours := regexp.MustCompile("\x1b\\[[0-9;]*m")
	for name, c := range calls {
		plain, coloured := strings.Join(Style{}.call(&c), "\n"), strings.Join(Style{colour: true}.call(&c), "\n")
		if plain == coloured || colours.ReplaceAllString(coloured, "") != plain {
			t.Errorf("%s:\n%s\n%s", name, plain, coloured)
		}
	}
}

func TestAPeersTextStaysTextAndFits(t *testing.T) {
	for _, text := range []string{"\x1b[2J\r\nPASS\u202e", strings.Repeat("電話", 200), strings.Repeat("word ", 200)} {
		c := recordtest.Saying(text)
		c.Outcome, c.Codec, c.Media.Remote, c.Media.DTMFReceived = record.Dropped, &text, text, text
		for _, line := range append(Style{}.call(&c), Style{}.Live(c)...) {
			if Text(line) != line || columnsOf(line) > screenColumns {
				t.Errorf("%q", line)
			}
		}
		if line := Line(c); Text(line) != line {
			t.Errorf("%q", line)
		}
	}
}

func TestLiveKeepsItsHeight(t *testing.T) {
	before, during := Style{}.Live(record.Call{}), Style{}.Live(recordtest.Call())
	if len(before) != len(during) || !strings.Contains(before[3], "no audio yet") || !strings.Contains(during[4], "4.10") {
		t.Errorf("%s\n%s", strings.Join(before, "\n"), strings.Join(during, "\n"))
	}
}

func TestLine(t *testing.T) {
	for name, want := range map[string]string{
		"passed":  "  PASS  sip:echo@pbx.example.com  10.0 s  in MOS 4.10 loss 2.00%  out MOS 4.31 loss 0.60%  [packet_loss]",
		"refused": "  FAIL  sip:echo@pbx.example.com  the peer refused: Busy Here",
	} {
		if got := Line(calls[name]); got[len("15:04:05"):] != want {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func TestTimelineShowsOneLossInALongCall(t *testing.T) {
	for _, points := range []int{1, 7, 60, 61, 500} {
		for at := range points {
			timeline := &record.Timeline{StepS: 0.3, Points: make([]record.Point, points)}
			for i := range timeline.Points {
				timeline.Points[i].Expected = 1000
			}
			timeline.Points[at].Lost = 1
			if line := (Style{}).timeline(timeline, lengthS(timeline)); !strings.Contains(line, "▁") || columnsOf(line) != timelineColumns {
				t.Fatalf("point %d of %d: %s", at, points, line)
			}
		}
	}
}
