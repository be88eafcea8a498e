package cli

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/recordtest"
)

// commandCase is a command line, and what it should end with and print.
type commandCase struct {
	name, line string
	status     int
	want       string
}

func (c commandCase) run(t *testing.T, stdin string) {
	t.Helper()
	var out strings.Builder
	status := execute(t.Context(), newRoot(), strings.Fields(c.line), strings.NewReader(stdin), &out, &out)
	if status != c.status || !strings.Contains(out.String(), c.want) {
		t.Errorf("got exit status %d, want %d and %q in:\n%s", status, c.status, c.want, &out)
	}
}

func TestReport(t *testing.T) {
	line := func(v any) string {
		data, _ := json.Marshal(v)
		return string(data) + "\n"
	}
	good := line(recordtest.Call())
	t.Chdir(t.TempDir())
	files := map[string]string{
		"good": good, "poor": line(recordtest.Poor(3)), "busy": line(recordtest.Rejected(486, "Busy\x1b[2J")),
		"stream": line(recordtest.Stream()), "cut": good + good[:100], "bad": good + "nonsense\n", "empty": "", "old.csv": "old",
		"bare": `{"schema":1,"kind":"stream","from":"a","to":"b","ssrc":1,"quality":{"mos_cq":4.2}}`,
	}
	for name, text := range files {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []commandCase{
		{"one call gets its screen", "report good", 0, "Call to sip:echo@pbx.example.com"},
		{"files and standard input merge", "report good busy - --json", 0, `"attempted":3,"completed":2,"failed":1`},
		{"a peer's escape is defused", "report good busy", 0, `Busy\x1b[2J`},
		{"a report goes to standard output", "report poor --junit -", 0, `failures="1"`},
		{"a looser threshold passes", "report good poor --min-mos 2.5", 0, ""},
		{"a stricter threshold is missed", "report good good --max-loss 1%", 1, "max-loss"},
		{"a failed call counts once judged", "report good busy --min-mos 3", 3, ""},
		{"streams are judged too", "report stream --min-mos 4.2", 1, "1 did not pass"},
		{"a stream without verdict and length", "report bare --csv -", 0, ",b,a,,true,,"},
		{"a cut line is left out", "report cut --json", 0, "line 2: the Record was cut off"},
		{"a bad line is named", "report bad --csv old.csv", 2, "bad: line 2"},
		{"an input is not overwritten", "report good --html good", 2, "would overwrite good"},
		{"an empty file", "report empty", 2, "no Records"},
		{"a missing file", "report absent --csv old.csv", 2, "absent"},
		{"no file", "report", 2, "name a file"},
		{"two things on standard output", "report good --json --csv -", 2, "standard output"},
	} {
		t.Run(c.name, func(t *testing.T) { c.run(t, good) })
	}
	for name, text := range files {
		if now, _ := os.ReadFile(name); string(now) != text {
			t.Errorf("%s has changed", name)
		}
	}
}
