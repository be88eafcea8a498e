package summary

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/verdict"
)

var epoch = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// completed is a judged call that was answered after 20 ms.
func completed(startS, durationS, mos float64) *record.Call {
	c := &record.Call{
		CallID: fmt.Sprint("call-", startS), Started: epoch.Add(seconds(startS)), Outcome: record.Completed, DurationS: durationS,
		SIP:      record.SIP{Status: new(200), AnswerMs: new(20.0)},
		Inbound:  record.Quality{Source: record.Measured, Expected: new(int64(100)), Lost: new(int64(2)), Discarded: new(int64(1)), MOSCQ: &mos},
		Outbound: record.Quality{Source: record.None},
	}
	verdict.Judge(c, verdict.Thresholds{})
	return c
}

func rejected(startS float64, status int, reason string) *record.Call {
	return &record.Call{
		CallID: fmt.Sprint("call-", startS), Started: epoch.Add(seconds(startS)), Outcome: record.Rejected,
		SIP: record.SIP{Status: &status, Reason: reason},
	}
}

func fold(calls ...*record.Call) *Summary {
	s := new(Summary)
	for _, c := range calls {
		s.Add(c)
	}
	return s
}

// traffic is n calls at 50 a second, of which one in ten is refused.
func traffic(n int) (calls []*record.Call) {
	random := rand.New(rand.NewPCG(1, 2))
	at := 0.0
	for i := range n {
		at += random.ExpFloat64() / 50
		c := completed(at, math.Round(1000+9000*random.Float64())/1000, 1+math.Round(3400*random.Float64())/1000)
		if i%10 == 9 {
			c = rejected(at, 486+i%3, "No")
		}
		c.Agent = fmt.Sprint("agent", i%3)
		calls = append(calls, c)
	}
	return calls
}

func TestCountsAndPackets(t *testing.T) {
	cancelled := rejected(4, 487, "Request Terminated")
	cancelled.Cancelled = true
	deaf := completed(5, 1, 4.4)
	deaf.Media = &record.Media{PeerDeaf: true}
	got := fold(completed(0, 1, 4.4), completed(1, 1, 3), rejected(2, 503, "Full"), rejected(3, 503, "Later"), cancelled, deaf).Totals()

	if counts := []int64{got.Attempted, got.Completed, got.Failed, got.Cancelled, got.Passed}; !slices.Equal(counts, []int64{6, 2, 3, 1, 1}) {
		t.Errorf("attempted, completed, failed, cancelled, passed = %v", counts)
	}
	if in := got.Inbound; *in.Expected != 300 || *in.Lost != 6 || *in.Discarded != 3 || *in.LossPct != 2 {
		t.Errorf("inbound = %s", in.packets())
	}
	if out := got.Outbound; out.Expected != nil || out.Lost != nil || out.LossPct != nil || out.MOSCQ.P50 != nil {
		t.Errorf("outbound is unknown, but reads %+v", out)
	}
	if f := got.Failures; len(f) != 2 || f[0].Label() != "503 Full" || f[0].Calls != 2 || f[0].CallID != "call-2" || f[1].Label() != "one-way audio" {
		t.Errorf("failures = %+v", f)
	}
	if *got.AchievedRate != 1 || got.Worst[0].CallID != "call-1" || got.Missed["min-mos"] != 1 {
		t.Errorf("rate %v, worst %+v, missed %v", *got.AchievedRate, got.Worst, got.Missed)
	}
}

func TestOneDirectionDoesNotDiluteTheOther(t *testing.T) {
	reported := func(expected int64, discardPct float64) *record.Call {
		c := completed(0, 1, 4.4) // loses 2% inbound
		c.Outbound = record.Quality{Source: record.FromXR, Expected: &expected, Lost: new(int64(0)), DiscardPct: &discardPct}
		return c
	}
	s := fold(reported(100, 10), reported(300, 2))
	if got := *s.Overall().LossPct; got != 2 {
		t.Errorf("loss = %v%%", got)
	}
	if out := s.Totals().Outbound; out.Discarded != nil || out.packets() != "400 packets, 0 lost (0.00%), 4.00% discarded" {
		t.Errorf("outbound = %s", out.packets())
	}
}

func TestPercentilesAgainstSorting(t *testing.T) {
	for _, n := range []int{1, 2, 7, 20, 5000} {
		calls := traffic(n)
		var scores []float64
		for _, c := range calls {
			if c.Inbound.MOSCQ != nil {
				scores = append(scores, *c.Inbound.MOSCQ)
			}
		}
		slices.Sort(scores)
		got := fold(calls...).Totals().Inbound.MOSCQ
		for p, figure := range map[int]*float64{0: got.Min, 5: got.P5, 50: got.P50, 95: got.P95, 99: got.P99, 100: got.Max} {
			if want := scores[max((p*len(scores)+99)/100-1, 0)]; math.Abs(*figure-want) > 0.005 {
				t.Errorf("%d calls: p%d = %v, want %v", n, p, *figure, want)
			}
		}
	}
}

func TestOrderAndSplitDoNotMatter(t *testing.T) {
	calls := traffic(25_000) // enough to coarsen both the series and the concurrency
	want := fold(calls...).Totals()
	merged := fold(calls[:100]...)
	rest := calls[100:]
	rand.Shuffle(len(rest), func(i, j int) { rest[i], rest[j] = rest[j], rest[i] })
	merged.Merge(fold(rest[:20_000]...))
	merged.Merge(fold(rest[20_000:]...))
	merged.Merge(new(Summary))
	if got := merged.Totals(); !reflect.DeepEqual(got, want) {
		t.Errorf("shuffled and merged:\n%s\nin order:\n%s", line(t, got), line(t, want))
	}
}

func line(t testing.TB, totals Totals) []byte {
	data, err := json.Marshal(totals)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestLineReadsBack(t *testing.T) {
	live := fold(traffic(50)...)
	live.AddRun(Run{
		OfferedRate: new(50.0), HeldBack: new(int64(3)), Limits: Limits{MaxFailedPct: 20, MaxMissedPct: 100},
		Generator: Generator{SendLateP99Ms: new(0.5)}, Agents: []Agent{{Name: "agent1", Lost: true, Unaccounted: 4}}, Unaccounted: 4,
	})
	want := line(t, live.Totals())
	var stored Totals
	if err := json.Unmarshal(want, &stored); err != nil {
		t.Fatal(err)
	}
	later := fold(traffic(50)...)
	later.AddRun(stored.Run)
	if got := line(t, later.Totals()); string(got) != string(want) {
		t.Errorf("read back:\n%s\nwritten:\n%s", got, want)
	}
	for _, field := range []string{`{"schema":1,"kind":"summary","attempted":50,"completed":45,"failed":5,`, `"generator":{"overloaded":false,"send_late_p99_ms":0.5`} {
		if !strings.Contains(string(want), field) {
			t.Errorf("no %s in %s", field, want)
		}
	}
}

func TestMemoryIsFlat(t *testing.T) {
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	before, s, c := heap(), new(Summary), completed(0, 30, 4)
	for i := range 200_000 {
		c.Started, *c.Inbound.MOSCQ = epoch.Add(time.Duration(i)*7*time.Millisecond), 1+float64(i%340)/100
		s.Add(c)
	}
	if grown := heap() - before; grown > 5<<20 || len(s.Totals().Series.Points) > maxPoints {
		t.Errorf("200,000 calls take %d bytes", grown)
	}
}

func FuzzAnyRecord(f *testing.F) {
	for _, c := range traffic(10) {
		data, _ := json.Marshal(c)
		f.Add(data, []byte(`{"started":"9999-01-01T00:00:00Z","duration_s":1e308,"sip":{"answer_ms":1e308},"inbound":{"mos_cq":1e-300}}`))
	}
	f.Fuzz(func(t *testing.T, a, b []byte) {
		var first, second record.Call
		var stored Totals
		_, _, _ = json.Unmarshal(a, &first), json.Unmarshal(b, &second), json.Unmarshal(b, &stored)
		s := fold(&first)
		s.Merge(fold(&second))
		s.AddRun(stored.Run)
		totals := s.Totals()
		var text strings.Builder
		if err := Print(&text, &totals); err != nil || strings.ContainsAny(text.String(), "\x1b\r") {
			t.Errorf("Print: %v, %q", err, text.String())
		}
		if totals.Attempted != 2 || totals.Cancelled < 0 || totals.PeakConcurrent > 2 {
			t.Errorf("totals = %+v", totals)
		}
	})
}

func BenchmarkAdd(b *testing.B) {
	calls, s := traffic(100_000), new(Summary)
	for i := 0; b.Loop(); i++ {
		s.Add(calls[i%len(calls)])
	}
}
