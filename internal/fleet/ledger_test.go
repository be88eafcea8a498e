package fleet

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

const oneCall = "\n" + `{"schema":1,"kind":"call","outcome":"completed","started":"2026-12-20T10:00:00Z","duration_s":1,"pass":true}`

// replay enters an agent's messages, and returns its entry and the Records counted.
func replay(messages ...string) (agent summary.Agent, records int) {
	l := &ledger{run: "r", sink: func(*record.Call) { records++ }}
	l.enrol([]string{"a"})
	for i, m := range messages {
		l.enter(incoming{subject: reportSubject("r", "a"), sequence: uint64(i + 1), batch: decodeBatch([]byte(m))})
	}
	l.enter(incoming{subject: reportSubject("r", "stranger"), batch: decodeBatch([]byte(`{"version":1,"seq":99}` + oneCall))})
	l.writeOff()
	return l.status().Agents[0], records
}

func TestLedger(t *testing.T) {
	const first = `{"version":1,"seq":1,"step":1,"phase":"running","placed":3}` + oneCall
	const last = `{"version":1,"seq":2,"step":1,"phase":"left","placed":3}`
	for name, c := range map[string]struct {
		messages             []string
		records, unaccounted int
		lost                 bool
		fault                string
	}{
		"stored twice":               {[]string{first, first, last + oneCall + oneCall, first, last + oneCall + oneCall}, 3, 0, false, ""},
		"the agent dies":             {[]string{first}, 1, 2, true, ""},
		"the server lost a message":  {[]string{last + oneCall + oneCall}, 2, 1, false, ""},
		"a Record of a later schema": {[]string{first, last + oneCall + strings.Replace(oneCall, "1", "2", 1)}, 2, 1, false, "schema 2"},
		"a report of a later fleet":  {[]string{first, `{"version":2}` + oneCall}, 1, 2, false, "fleet version 2"},
	} {
		t.Run(name, func(t *testing.T) {
			a, records := replay(c.messages...)
			if records != c.records || a.Unaccounted != int64(c.unaccounted) || a.Lost != c.lost || !strings.Contains(a.Error, c.fault) || (a.Error == "") != (c.fault == "") {
				t.Errorf("%d Records, agent %+v", records, a)
			}
		})
	}
}

func FuzzMessages(f *testing.F) {
	f.Add(`{"version":1,"seq":1,"step":1,"phase":"idle","placed":1,"status":{"up":1,"samples":[{}]}}`+oneCall, `{"version":1,"weights":[3,4],"index":1,"plan":{"rate":1,"calls":5,"concurrency":5,"shortest_ns":1,"longest_ns":1}}`)
	f.Fuzz(func(t *testing.T, message, other string) {
		_, once := replay(message)
		if _, twice := replay(message, message); once != twice {
			t.Errorf("%d Records, and %d when it is repeated", once, twice)
		}
		readRoll(map[string][]byte{"a": []byte(other)})
		var job Job
		var order lease
		_, _ = json.Unmarshal([]byte(other), &job), json.Unmarshal([]byte(other), &order)
		if job.check() == nil && order.Plan.Validate() == nil && order.Plan.Concurrency > 0 {
			if share := order.Plan.Share(job.Weights, job.Index); share.Concurrency < 0 || share.Concurrency > order.Plan.Concurrency || share.Calls < 0 {
				t.Errorf("share = %+v", share)
			}
		}
	})
}

// BenchmarkController gives the Records a second that one controller reads from
// the server, decodes and folds. The server runs on the same cores. Many calm
// agents send small messages, and a few busy ones large.
func BenchmarkController(b *testing.B) {
	for _, perMessage := range []int{1, 50} {
		b.Run(fmt.Sprint(perMessage, "_in_a_message"), func(b *testing.B) {
			r := newRig(b)
			call, err := os.ReadFile("testdata/call.json")
			r.must(err)
			controller, agent := r.link("controller"), r.link("agent")
			_, err = controller.provide(b.Context())
			r.must(err)
			_, err = controller.js.Publish(b.Context(), noteSubject("r"), encode(note{Version: version, Agents: []string{"a"}, Closed: true}))
			r.must(err)
			for sent := 0; sent < b.N; sent += perMessage {
				head := encode(report{Version: version, Seq: int64(sent + 1), Step: 1, Phase: running})
				_, err = agent.js.Publish(b.Context(), reportSubject("r", "a"), slices.Concat(head, []byte{'\n'}, bytes.Repeat(call, min(perMessage, b.N-sent))))
				r.must(err)
			}

			b.ResetTimer()
			cpu := load.ProcessCPU()
			if got, err := r.fetch("r"); err != nil || got.Attempted != int64(b.N) {
				b.Fatal(got.Attempted, err)
			}
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "records/s")
			b.ReportMetric((load.ProcessCPU()-cpu).Seconds()*1e6*float64(runtime.GOMAXPROCS(0))/float64(b.N), "cpu-µs/record")
		})
	}
}
