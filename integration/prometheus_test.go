package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/testenv"
)

// exampleConfig returns the path and the text of a file in configs/.
func exampleConfig(t *testing.T, name string) (path, text string) {
	t.Helper()
	path = filepath.Join(testenv.ModuleRoot(t), "configs", name)
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return path, string(data)
}

// prometheusQuery returns the first finite value of a query, or NaN.
func prometheusQuery(t *testing.T, query string) float64 {
	t.Helper()
	status, body := monitorGet("http://127.0.0.1:9090/api/v1/query?query=" + url.QueryEscape(query))
	if status == 400 || status == 422 {
		t.Fatalf("%s: %s", query, body)
	}
	var reply struct {
		Data struct {
			Result []struct{ Value [2]json.RawMessage }
		}
	}
	_ = json.Unmarshal([]byte(body), &reply) // there is none while Prometheus starts
	for _, r := range reply.Data.Result {
		if v, err := strconv.ParseFloat(strings.Trim(string(r.Value[1]), `"`), 64); err == nil && !math.IsNaN(v) {
			return v
		}
	}
	return math.NaN()
}

// dashboardQueries returns each panel's queries as Grafana would send them.
func dashboardQueries(t *testing.T) map[string][]string {
	t.Helper()
	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
		Templating struct{ List []struct{ Query string } }
	}
	_, text := exampleConfig(t, "grafana-dashboard.json")
	text = strings.NewReplacer("$instance", ".*", "$target", ".*", "$window", "15m").Replace(text)
	if err := json.Unmarshal([]byte(text), &dashboard); err != nil {
		t.Fatal(err)
	}
	queries := map[string][]string{}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries[panel.Title] = append(queries[panel.Title], target.Expr)
		}
	}
	for _, variable := range dashboard.Templating.List {
		if m := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`).FindStringSubmatch(variable.Query); m != nil {
			queries[m[2]] = []string{fmt.Sprintf(`label_replace(%s, "x", "x", "%s", ".+")`, m[1], m[2])}
		}
	}
	return queries
}

func TestPrometheusAnswersTheDashboard(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		rulesPath, rules := exampleConfig(t, "prometheus-alerts.yaml")
		l.Start("prometheus", "--web.listen-address=127.0.0.1:9090", "--storage.tsdb.path=tsdb", "--config.file="+l.Write("prometheus.yml", `
global: {scrape_interval: 500ms}
rule_files: ['`+rulesPath+`']
scrape_configs: [{job_name: xrprobe, static_configs: [{targets: ['127.0.0.1:9361']}]}]`))
		l.Kamailio(lab.KamailioOptions{})
		answerer := l.Answer("--listen", "127.0.0.1:5200", "--impair", "loss=10%,delay=50ms,seed=1")
		monitor := l.With("XRPROBE_PASSWORD="+lab.Password).Xrprobe("monitor", "--target", answerer.Addr, "--every", "5s", "--duration", "4s",
			"--register", "sip:alice@127.0.0.1", "--publish", "sip:vq@127.0.0.1", "--metrics", "127.0.0.1:9361")

		queries := dashboardQueries(t)
		for title, list := range queries {
			for _, query := range list {
				monitor.Until(title+": "+query, func() bool { return !math.IsNaN(prometheusQuery(t, query)) })
			}
		}
		// Over very few samples, Prometheus extends a sum and its count by different amounts.
		monitor.Until("five scrapes", func() bool { return prometheusQuery(t, "count_over_time(xrprobe_build_info[15m])") >= 5 })
		lab.Within(l, "the dashboard's loss", new(prometheusQuery(t, "max("+queries["Loss, mean"][0]+")")), 0.04, 0.18)
		lab.Within(l, "the dashboard's round trip", new(prometheusQuery(t, queries["Round trip, mean"][0])), 0.045, 0.25)
		for _, name := range regexp.MustCompile(`xrprobe_\w+`).FindAllString(rules, -1) {
			if math.IsNaN(prometheusQuery(t, name)) {
				t.Errorf("an alert uses %s, which xrprobe does not serve", name)
			}
		}
		lint := exec.Command(testenv.Program(t, "promtool"), "check", "metrics")
		lint.Stdin = strings.NewReader(monitorMetrics())
		if complaints, err := lint.CombinedOutput(); err != nil {
			t.Errorf("promtool: %v\n%s", err, complaints)
		}
	})
}

func TestAlertRulesPassPromtool(t *testing.T) {
	t.Parallel()
	l := lab.Local(t)
	rules, _ := exampleConfig(t, "prometheus-alerts.yaml")
	cases, _ := exampleConfig(t, "prometheus-alerts.test.yaml")
	l.Exec("promtool", "check", "rules", "--lint-fatal", rules)
	l.Exec("promtool", "test", "rules", cases)
}
