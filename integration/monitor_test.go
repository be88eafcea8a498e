package integration

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
)

const monitorURL = "http://127.0.0.1:9361"

// monitorGet returns an HTTP status and body, or 0 while nothing answers.
func monitorGet(url string) (int, string) {
	response, err := http.Get(url)
	if err != nil {
		return 0, ""
	}
	defer response.Body.Close() //nolint:errcheck // only read
	body, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(body)
}

func monitorMetrics() string {
	_, body := monitorGet(monitorURL + "/metrics")
	return body
}

func monitorWaitMetric(p *lab.Process, text string) {
	p.Until("the metric "+text, func() bool { return strings.Contains(monitorMetrics(), text) })
}

// monitorWaitCall waits for a call to the target that has the property.
func monitorWaitCall(p *lab.Process, target string, has func(record.Call) bool) {
	p.Until("the right call to "+target, func() bool {
		return slices.ContainsFunc(p.Calls(), func(c record.Call) bool { return c.Target == target && has(c) })
	})
}

func monitorCompleted(c record.Call) bool { return c.Outcome == record.Completed }

func TestMonitorKeepsTargetsApartAndReloads(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		l.Kamailio(lab.KamailioOptions{})
		l.Filter("udp dport 5999 drop")
		l.With("XRPROBE_PASSWORD="+lab.Password).Answer("--listen", "127.0.0.1:5200", "--register", "sip:bob@127.0.0.1").WaitFor("Registered as")
		const head = "metrics: 127.0.0.1:9361\nevery: 2s\nduration: 500ms\ntarget: sip:bob@127.0.0.1\ntargets:\n"
		const pbx = "- {name: pbx, register: 'sip:alice@127.0.0.1', password: " + lab.Password
		l.Write("monitor.yaml", head+"- {name: dead, target: '127.0.0.1:5999', timeout: 1m}\n"+pbx+"}\n- {name: locked, user: eve, password: wrong}\n")
		monitor := l.Xrprobe("monitor", "--config", "monitor.yaml", "--json")
		monitorWaitCall(monitor, "pbx", monitorCompleted)
		monitorWaitCall(monitor, "locked", func(c record.Call) bool { return c.Outcome == record.Rejected })
		monitor.WaitFor(`has not ended" target=dead`)
		monitorWaitMetric(monitor, `xrprobe_registered{target="pbx"} 1`)

		l.Write("monitor.yaml", head+pbx+", min-moss: 4.9}\n")
		monitor.Signal(syscall.SIGHUP)
		monitor.WaitFor(`line 6: unknown key \"min-moss\": did you mean \"min-mos\"?`)
		monitorWaitMetric(monitor, "\nxrprobe_config_last_reload_successful 0")
		before := len(monitor.Calls())
		monitor.WaitCalls(before + 2)

		l.Write("monitor.yaml", "dscp: AF41\n"+head+pbx+", min-mos: 4.9}\n- {name: direct, target: '127.0.0.1:5200'}\n")
		monitor.Signal(syscall.SIGHUP)
		monitor.WaitFor(`only with a restart" keys=[dscp]`)
		monitorWaitCall(monitor, "pbx", func(c record.Call) bool { return monitorCompleted(c) && c.Checks[0].Limit == 4.9 && !c.Pass })
		monitorWaitCall(monitor, "direct", func(c record.Call) bool { return monitorCompleted(c) && c.Checks[0].Limit == 3.6 })
		if scrape := monitorMetrics(); strings.Contains(scrape, `"locked"`) || !strings.Contains(scrape, "\nxrprobe_config_last_reload_successful 1") {
			t.Errorf("the metrics did not follow the reload:\n%s", scrape)
		}
		if status := monitor.Stop(); status != 0 || strings.Contains(monitor.Output(), lab.Password) {
			t.Errorf("exit status %d, or the password was printed", status)
		}
	})
}

func TestMonitorSurvivesFullDiskAndRotation(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		answerer, disk := l.Answer("--listen", "127.0.0.1:5200"), l.FullDisk()
		out := filepath.Join(disk, "calls.jsonl")
		monitor := l.Xrprobe("monitor", "--target", answerer.Addr, "--every", "1s", "--duration", "200ms", "--out", out, "--metrics", "127.0.0.1:9361")
		health := func(want int) func() bool {
			return func() bool { status, _ := monitorGet(monitorURL + "/healthz"); return status == want }
		}
		saved := func() bool {
			text, _ := os.ReadFile(out)
			return len(l.Records(string(text))) > 0
		}
		monitor.WaitFor("no space left on device")
		monitor.Until("/healthz to fail", health(503))
		answerer.WaitCalls(2)

		if err := os.Remove(filepath.Join(disk, "filler")); err != nil {
			t.Fatal(err)
		}
		monitor.Until("a Record", saved)
		monitor.Until("/healthz to recover", health(200))
		if err := os.Rename(out, out+".1"); err != nil {
			t.Fatal(err)
		}
		monitor.Until("a Record in the new file", saved)
		if strings.Contains(monitorMetrics(), "\nxrprobe_records_unwritten_total 0") || monitor.Stop() != 2 {
			t.Error("the lost Records are not owned up to")
		}
	})
}

func TestAnswerAndLoadServeMetrics(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		answerer := l.Answer("--listen", "127.0.0.1:5200", "--metrics", "127.0.0.1:9362")
		load := l.Xrprobe("load", answerer.Addr, "--rate", "5", "--for", "1m", "--duration", "1s", "--metrics", "127.0.0.1:9361")
		load.Until("calls that are up and calls that have ended", func() bool {
			scrape := monitorMetrics()
			return strings.Contains(scrape, `xrprobe_last_call_passed{target="load"}`) && !strings.Contains(scrape, "\nxrprobe_active_calls 0")
		})
		load.Stop()
		answerer.Until("its metrics to agree with its Records", func() bool {
			_, scrape := monitorGet("http://127.0.0.1:9362/metrics")
			completed := slices.DeleteFunc(answerer.Calls(), func(c record.Call) bool { return !monitorCompleted(c) })
			return len(completed) > 0 && strings.Contains(scrape, "\nxrprobe_active_calls 0\n") &&
				strings.Contains(scrape, `xrprobe_calls_total{outcome="completed",target="answer"} `+strconv.Itoa(len(completed))+"\n")
		})
	})
}
