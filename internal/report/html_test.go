package report

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/recordtest"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// parsedPage is a page as a browser would take it.
type parsedPage struct {
	text     string // each piece of visible text, ended by "|"
	elements map[string]int
	charts   map[string][]chart
}

func parsePage(t testing.TB, feed func(*Files)) parsedPage {
	t.Helper()
	source := render(t, Paths{HTML: "-"}, feed)
	root, err := html.Parse(strings.NewReader(source))
	check(t, err)
	p := parsedPage{elements: map[string]int{}, charts: map[string][]chart{}}
	var text strings.Builder
	for n := range root.Descendants() {
		if words := strings.TrimSpace(n.Data); n.Type == html.TextNode && words != "" && n.Parent.Data != "script" && n.Parent.Data != "style" {
			text.WriteString(words + "|")
		} else if n.Type == html.ElementNode {
			p.elements[n.Data]++
		}
		if i := slices.IndexFunc(n.Attr, func(a html.Attribute) bool { return a.Key == "data-chart" }); i >= 0 {
			var c chart
			check(t, json.Unmarshal([]byte(n.Attr[i].Val), &c))
			title := n.PrevSibling.FirstChild.Data
			p.charts[title] = append(p.charts[title], c)
		}
	}
	p.text = text.String()
	return p
}

func (p parsedPage) shows(t *testing.T, inOrder ...string) {
	t.Helper()
	rest, found := p.text, false
	for _, want := range inOrder {
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%q is missing or out of order in\n%.3000s", want, p.text)
		}
	}
}

// draws compares the first chart of a title with its x values and lines, as JSON.
func (p parsedPage) draws(t *testing.T, title, want string) {
	t.Helper()
	if len(p.charts[title]) == 0 {
		t.Fatalf("no chart %q", title)
	}
	c := p.charts[title][0]
	got := fmt.Sprint(c.X)
	for _, l := range c.Lines {
		values, _ := json.Marshal(l.Values)
		got += " " + l.Label + string(values)
	}
	if got != want {
		t.Errorf("%s: got %s, want %s", title, got, want)
	}
}

func TestPageOfACall(t *testing.T) {
	p := parsePage(t, calls(recordtest.Poor(3)))
	p.shows(t, "Threshold missed|Call to sip:echo@pbx.example.com|", "inbound.mos_cq is 3, below --min-mos 3.6|Inbound loss comes in bursts.|",
		"This needs Packet Receipt Times from the peer.", "MOS-CQ, conversation|3.00|4.31|", "Lost|10 (2.00%)|3 (0.60%)|",
		"Signal level|-18.1 dBm0|-|", "MOS-CQ that the peer claims|-|4.9|", "0.0 ms|INVITE|12.1 ms|180 Ringing|")
	p.draws(t, "Inbound loss and discards", "[0 5 10] Lost[4,0] Discarded[0.8,0]")
	p.draws(t, "Outbound loss (discards are known only in total)", "[0 5 10] Lost[0,1.21]")
	p.draws(t, "Inbound delay against the buffer", "[0 5 10] Worst delay[55,6] Buffer[40,60]")
	p.draws(t, "Inbound MOS-LQ", "[0 5 10] MOS-LQ[3.9,4.41]")
}

func TestPageOfARefusedCallShowsNoFigures(t *testing.T) {
	p := parsePage(t, calls(recordtest.Rejected(486, "Busy Here")))
	if p.shows(t, "Failed|", "The peer refused: Busy Here|", "486 Busy Here"); strings.Contains(p.text, "MOS") {
		t.Errorf("got %s", p.text)
	}
}

func TestPageOfASearch(t *testing.T) {
	p := parsePage(t, loadRun(summary.Run{
		Generator: summary.Generator{CPUPeakPct: new(41.0)},
		Agents:    []summary.Agent{{Name: "east", Generator: new(summary.Generator)}},
		Capacity: &summary.Capacity{Calls: 30, Trusted: true, Message: "at 40 some failed", Steps: []summary.Step{
			{Concurrency: 20, Held: true, Slice: summary.Slice{Attempted: 20}},
			{Concurrency: 40, GaveWay: "max-failed", Slice: summary.Slice{Attempted: 40, Failed: 10}},
			{Concurrency: 30, Held: true, Slice: summary.Slice{Attempted: 30}},
		}},
	}, recordtest.Call(), recordtest.Rejected(503, "Full"), recordtest.Poor(2)))
	p.shows(t, "Passed|Load test|", "|sip:echo@pbx.example.com|Capacity is 30 calls at once; at 40 some failed|Capacity|30|", "1 × 503 Full|", "max-failed gave way", "CPU|41%|", "east|",
		"worst first", "Missed|", "Failed|", "Passed|")
	p.draws(t, "Failed calls", "[20 30 40] Failed[0,0,25]")
	p.draws(t, "Calls at once", "[0 1 2 3 4 5 6 7 8 9 10 11 12] Most at once[0,2,2,2,2,2,2,2,2,2,2,2]")
}

func TestPageOfMonitorAndCapture(t *testing.T) {
	a, b := recordtest.Call(), recordtest.Poor(3.1)
	a.Target, b.Target = "branch", "branch"
	p := parsePage(t, func(f *Files) { calls(a, b)(f); f.Stream(recordtest.Stream()) })
	p.shows(t, "Threshold missed|2 calls|", "branch|2|0|1|3.60|3.10|", "Passed|1 RTP stream|", "0xCAFEF00D", "Measured|Claimed|", "Jitter|3.1 ms|7.6 ms|")
}

func TestTargetsAreCountedAsTheSummaryCounts(t *testing.T) {
	deaf, late, givenUp := recordtest.Call(), recordtest.Call(), recordtest.Rejected(487, "Request Terminated")
	deaf.Target, deaf.Pass, deaf.Media.PeerDeaf = "deaf", false, true
	late.Target, late.Pass, late.Probe.Overloaded = "late", false, true
	givenUp.Target, givenUp.Cancelled = "stopped", true
	parsePage(t, calls(deaf, late, givenUp)).shows(t, "deaf|1|1|0|", "late|1|0|0|", "stopped|1|0|0|", "Cancelled|")
}

func TestPageKeepsTheWorstOfManyCalls(t *testing.T) {
	p := parsePage(t, func(f *Files) {
		for i := range 5000 {
			f.Call(nthCall(i))
		}
		calls(slices.Repeat([]record.Call{recordtest.Rejected(503, "Full")}, 100)...)(f)
	})
	p.shows(t, "(all others)|4,800|", "50 of 5,100", "· call-0|1.00|", "· call-2500|1.00|", "· call-22|", ": 503 Full|")
	if p.elements["details"] != maxListed {
		t.Errorf("%d calls are listed", p.elements["details"])
	}
}

func TestPageStaysSmallWithHugeRecords(t *testing.T) {
	huge := recordtest.Saying(strings.Repeat("<", 1<<20))
	huge.SIP.Ladder = slices.Repeat(huge.SIP.Ladder, 30)
	page := render(t, Paths{HTML: "-"}, calls(slices.Repeat([]record.Call{huge}, maxListed)...))
	if !strings.Contains(page, "Left out to keep this page small") || len(page) > 5e6 {
		t.Errorf("%d bytes", len(page))
	}
}

func TestPeersMarkupStaysText(t *testing.T) {
	const said = `</title></script>"'><img src=x onerror=alert(1)><script>alert(1)</script>`
	call := recordtest.Saying(said + "\u202e")
	for name, feed := range map[string]func(*Files){"one call": calls(call), "a run": calls(call, recordtest.Rejected(400, said))} {
		t.Run(name, func(t *testing.T) {
			p := parsePage(t, feed)
			if p.shows(t, said+`\u202e`); p.elements["img"] != 0 || p.elements["script"] != 1 || strings.Contains(p.text, "\u202e") {
				t.Errorf("elements: %v", p.elements)
			}
		})
	}
}

// FuzzReports gives each format whatever the reader of Records lets through.
func FuzzReports(f *testing.F) {
	var s summary.Summary
	s.Add(new(recordtest.Call()))
	s.AddRun(summary.Run{Capacity: &summary.Capacity{Steps: []summary.Step{{}}}, Agents: []summary.Agent{{}}})
	for _, seed := range []any{recordtest.Poor(2), recordtest.Rejected(486, "Busy"), recordtest.Stream(), s.Totals()} {
		line, _ := json.Marshal(seed)
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		line, err := record.Parse(data)
		var merge Merge
		if err != nil || merge.Add(line) != nil {
			return
		}
		feed := func(f *Files) {
			if line.Call != nil {
				calls(*line.Call, *line.Call)(f)
			} else if line.Stream != nil {
				f.Stream(*line.Stream)
			} else if totals, err := merge.Totals(); err == nil {
				f.Summary(totals)
			}
		}
		if p := parsePage(t, feed); p.elements["script"] != 1 || p.elements["footer"] != 1 {
			t.Errorf("elements: %v", p.elements)
		}
		junitCases(t, feed)
		csvRows(t, feed)
	})
}
