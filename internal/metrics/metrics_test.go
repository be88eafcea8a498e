package metrics

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/internal/collector"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/recordtest"
	"github.com/xrprobe/xrprobe/media"
)

func request(m *Metrics, method, path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	m.handler().ServeHTTP(w, httptest.NewRequest(method, path, nil))
	return w
}

// expect checks a scrape for lines, and for the absence of what begins with "!".
func expect(t *testing.T, m *Metrics, lines ...string) {
	t.Helper()
	scrape := request(m, "GET", "/metrics").Body.String()
	for _, line := range lines {
		if absent, ok := strings.CutPrefix(line, "!"); ok && strings.Contains(scrape, absent) {
			t.Errorf("found %s", absent)
		} else if !ok && !strings.Contains(scrape, "\n"+line+"\n") {
			t.Errorf("missing %s", line)
		}
	}
}

func TestCallsAreCountedInBaseUnits(t *testing.T) {
	m := New("1.0")
	pbx := m.Target("pbx")
	expect(t, m, `xrprobe_calls_total{outcome="timeout",target="pbx"} 0`, "!xrprobe_last_call", "!xrprobe_registered")
	pbx.Call(recordtest.Call())
	pbx.Call(recordtest.Rejected(503, "Service Unavailable"))
	pbx.Skipped()
	pbx.WatchRegistration(func() bool { return true })
	m.WatchCalls(func() int { return 3 })
	m.WatchReloads(func() bool { return false })
	m.WatchCollector("hep", func() collector.Counts { return collector.Counts{Sent: 1, Failed: 2, Dropped: 3} })
	expect(t, m,
		`xrprobe_calls_total{outcome="completed",target="pbx"} 1`, `xrprobe_calls_total{outcome="rejected",target="pbx"} 1`,
		`xrprobe_calls_refused_total{status="503",target="pbx"} 1`, `xrprobe_calls_skipped_total{target="pbx"} 1`,
		`xrprobe_calls_missed_total{target="pbx"} 0`, `xrprobe_last_call_passed{target="pbx"} 0`,
		`xrprobe_mos_sum{direction="inbound",target="pbx"} 4.1`, `xrprobe_mos_sum{direction="outbound",target="pbx"} 4.31`,
		`xrprobe_mos_count{direction="inbound",target="pbx"} 1`, // the refused call has no score, not a score of zero
		`xrprobe_loss_ratio_sum{direction="inbound",target="pbx"} 0.02`, `xrprobe_discard_ratio_sum{direction="inbound",target="pbx"} 0.004`,
		`xrprobe_jitter_seconds_sum{direction="outbound",target="pbx"} 0.0076`, `xrprobe_rtt_seconds_sum{direction="inbound",target="pbx"} 0.08020000000000001`,
		`xrprobe_setup_seconds_sum{target="pbx"} 1.0403`, `xrprobe_registered{target="pbx"} 1`, `xrprobe_active_calls 3`,
		`xrprobe_config_last_reload_successful 0`, `xrprobe_collector_messages_total{collector="hep",result="dropped"} 3`)
}

func TestOverloadIsNotBlamedOnTheTarget(t *testing.T) {
	m, spoiled := New(""), recordtest.Poor(2)
	spoiled.Probe = record.Health{Overloaded: true}
	m.Target("pbx").Call(spoiled)
	m.Target("pbx").Call(recordtest.Poor(2))
	expect(t, m, `xrprobe_calls_missed_total{target="pbx"} 1`, `xrprobe_calls_overloaded_total{target="pbx"} 1`)
}

func TestPeerCannotMakeSeries(t *testing.T) {
	m := New("")
	for status := 300; status < 1000; status++ {
		m.Target("pbx").Call(recordtest.Rejected(status, "peer's word"))
	}
	m.Target("pbx").Call(recordtest.Saying("peer's word"))
	expect(t, m, "!peer's word", `xrprobe_calls_refused_total{status="3xx",target="pbx"} 100`)
	if n := strings.Count(request(m, "GET", "/metrics").Body.String(), "refused_total{"); n != len(commonStatuses)+4 {
		t.Errorf("%d series of refusals", n)
	}
}

func TestRemovedTargetStaysRemoved(t *testing.T) {
	m := New("")
	gone := m.Target("gone")
	m.Target("kept \"\n").Call(recordtest.Call())
	m.KeepTargets([]string{"kept \"\n"})
	gone.Call(recordtest.Call())
	expect(t, m, `!"gone"`, `xrprobe_calls_total{outcome="completed",target="kept \"\n"} 1`)
	m.Target("gone")
	expect(t, m, `xrprobe_calls_total{outcome="completed",target="gone"} 0`)
}

func TestOverloadShowsForAMinuteWhoeverScrapes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, h := New(""), media.Health{}
		m.WatchHealth(func() media.Health { return h })
		expect(t, m, "xrprobe_overloaded 0", "!xrprobe_send_late")
		time.Sleep(50 * time.Second)
		h.SocketDrops = 2
		for range 6 {
			expect(t, m, "xrprobe_overloaded 1")
			time.Sleep(10 * time.Second)
		}
		time.Sleep(time.Minute)
		expect(t, m, "xrprobe_overloaded 0", "xrprobe_socket_drops_total 2")
	})
}

func TestHTTPOnlyReads(t *testing.T) {
	m := New("")
	diskFull := false
	m.WatchOutput(func() int { return 0 }, func() bool { return diskFull })
	for _, c := range []struct {
		method, path string
		diskFull     bool
		want         int
	}{
		{"GET", "/healthz", false, 200}, {"GET", "/healthz", true, 503}, {"GET", "/metrics", true, 200},
		{"POST", "/metrics", false, 405}, {"GET", "/probe?target=sip:a@192.0.2.1", false, 404}, {"GET", "/debug/pprof/", false, 404},
	} {
		diskFull = c.diskFull
		if got := request(m, c.method, c.path).Code; got != c.want {
			t.Errorf("%s %s with %v: got %d, want %d", c.method, c.path, c.diskFull, got, c.want)
		}
	}
}

func TestServe(t *testing.T) {
	m, log := New(""), slog.New(slog.DiscardHandler)
	s, err := m.Serve("127.0.0.1:0", log)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	response, err := http.Get("http://" + s.Addr.String() + "/healthz")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close() //nolint:errcheck // only read
	if body, _ := io.ReadAll(response.Body); string(body) != "ok\n" {
		t.Errorf("got %q", body)
	}
	for _, addr := range []string{s.Addr.String(), "localhost", "http://localhost:9361"} {
		if _, err := m.Serve(addr, log); err == nil || !strings.Contains(err.Error(), addr) {
			t.Errorf("%s: got %v, want an error that names it", addr, err)
		}
	}
}
