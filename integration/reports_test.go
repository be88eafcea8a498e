package integration

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/recordtest"
	"github.com/xrprobe/xrprobe/internal/report"
	"github.com/xrprobe/xrprobe/internal/testenv"
)

// renderedPage is what testdata/inspect.html finds. It opens the first closed row.
type renderedPage struct {
	Page, Text                                               string
	Width, AtFirst, Charts, Drawn, Overflow, Fetched, Images int
}

func renderPages(t *testing.T, l *lab.Lab, pages []string) (rendered []renderedPage) {
	t.Helper()
	inspector, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "integration", "testdata", "inspect.html"))
	if err != nil {
		t.Fatal(err)
	}
	args := strings.Fields(`--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update
		--disable-sync --allow-file-access-from-files --enable-logging=stderr --virtual-time-budget=60000 --dump-dom`)
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	chromium := l.Start("chromium", append(args, "--user-data-dir="+l.Path("chromium"),
		"file://"+l.Write("inspect.html", string(inspector))+"?"+strings.Join(pages, ","))...)
	chromium.Wait()
	if complaint := regexp.MustCompile(`:CONSOLE.*source: file:.*`).FindString(chromium.Stderr()); complaint != "" {
		t.Error(complaint)
	}
	var results string
	if m := regexp.MustCompile(`<pre>(.*)</pre>`).FindStringSubmatch(chromium.Stdout()); m != nil {
		results, _ = url.PathUnescape(m[1])
	}
	if err := json.Unmarshal([]byte(results), &rendered); err != nil || len(rendered) != 2*len(pages) {
		t.Fatalf("got %d results: %v", len(rendered), err)
	}
	return rendered
}

func reportOfManyCalls(t *testing.T, path string, calls int) {
	t.Helper()
	files, err := report.Create(report.Paths{HTML: path})
	if err != nil {
		t.Fatal(err)
	}
	for i := range calls {
		c := recordtest.Poor(1 + float64(i%2500)/1000)
		c.CallID, c.Started = fmt.Sprint(i), c.Started.Add(time.Duration(i*i)*time.Microsecond/2)
		files.Call(c)
	}
	if err := files.Close(); err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(path); err != nil || info.Size() > 5e6 {
		t.Fatalf("the page of %d calls is too large: %v, %v", calls, info.Size(), err)
	}
}

func TestReportsInChromium(t *testing.T) {
	lab.RunAlone(t, func(l *lab.Lab) {
		testenv.Program(t, "chromium")
		answerer := l.Answer("--listen", "127.0.0.1:5200", "--impair", "loss=5%,jitter=30ms,seed=1")
		load := l.Xrprobe("load", answerer.Addr, "--rate", "10", "--calls", "30", "--duration", "1s", "--rtp-ports", "40000-40999",
			"--html", "load.html", "--out", "load.jsonl", "--csv", "load.csv", "--junit", "load.xml")
		call, status := l.Call(answerer.Addr, "--duration", "4s", "--impair", "loss=5%,seed=2", "--min-mos", "4.45",
			"--html", "call.html", "--junit", "call.xml", "--csv", "call.csv", "--pcap", "call.pcap")
		load.Wait()
		if junit := l.Read("call.xml"); status == 0 || !strings.Contains(junit, "below --min-mos 4.45") {
			t.Errorf("exit status %d with\n%s", status, junit)
		}
		if row := fmt.Sprintf(",measured,%d,%d,", *call.Inbound.Expected, *call.Inbound.Lost); !strings.Contains(l.Read("call.csv"), row) {
			t.Errorf("no %s in\n%s", row, l.Read("call.csv"))
		}
		l.Xrprobe("report", "load.jsonl", "--csv", "again.csv", "--junit", "again.xml").Wait()
		if sorted := func(name string) []string { return slices.Sorted(strings.Lines(l.Read(name))) }; len(sorted("load.csv")) != 31 ||
			!slices.Equal(sorted("load.csv"), sorted("again.csv")) || l.Read("load.xml") != l.Read("again.xml") {
			t.Error("the reports made later from --out differ from those of the run")
		}

		const markup = `<img src=x onerror="console.log(1)"></script>`
		hostile, _ := json.Marshal(recordtest.Saying(markup + strings.Repeat("w", 300)))
		l.Xrprobe("report", l.Write("hostile.jsonl", string(hostile)), "--html", "hostile.html").Wait()
		l.Xrprobe("analyze", "call.pcap", "--html", "capture.html").Wait()
		reportOfManyCalls(t, l.Path("many.html"), 100_000)

		want := map[string]renderedPage{
			"call.html":    {Text: call.CallID, AtFirst: 6, Charts: 6},
			"load.html":    {Text: "Load test", AtFirst: 10, Charts: 10},
			"capture.html": {Text: "2 RTP streams", AtFirst: 3, Charts: 6},
			"hostile.html": {Text: markup, AtFirst: 4, Charts: 4},
			"many.html":    {Text: "100,000 calls", AtFirst: 10, Charts: 14},
		}
		for _, got := range renderPages(t, l, slices.Collect(maps.Keys(want))) {
			w := want[got.Page]
			if !strings.Contains(got.Text, w.Text) || got.AtFirst != w.AtFirst || got.Charts != w.Charts || got.Drawn != w.Charts ||
				got.Overflow > 0 || got.Fetched > 0 || got.Images > 0 {
				t.Errorf("got %+v, want %q with %d charts, and %d once a row is open", got, w.Text, w.AtFirst, w.Charts)
			}
		}
	})
}
