package cli

import (
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

func unmarshal[T any](t *testing.T, data []byte) (v T) {
	t.Helper()
	if err := json.Unmarshal(data, &v); err != nil {
		t.Fatal(err)
	}
	return v
}

// wantKept fails unless all of a stored JSON value is in now, which may have more keys.
func wantKept(t *testing.T, path string, stored, now any) {
	t.Helper()
	switch stored := stored.(type) {
	case map[string]any:
		object, _ := now.(map[string]any)
		for key, value := range stored {
			wantKept(t, path+"."+key, value, object[key])
		}
	case []any:
		list, _ := now.([]any)
		if len(list) != len(stored) {
			t.Fatalf("%s had %d items, and has %d", path, len(stored), len(list))
		}
		for i := range stored {
			wantKept(t, fmt.Sprintf("%s[%d]", path, i), stored[i], list[i])
		}
	default:
		if stored != now {
			t.Errorf("%s was %v, and reads as %v", path, stored, now)
		}
	}
}

func TestStoredRecordsLoseNothing(t *testing.T) {
	kinds := map[string]bool{}
	for text := range strings.Lines(projectText(t, "api/schema1/records.jsonl")) {
		line, err := record.Parse([]byte(text))
		if err != nil {
			t.Fatal(err)
		}
		var read any = line.Call
		if line.Stream != nil {
			read = line.Stream
		} else if line.Summary != nil {
			read = unmarshal[summary.Totals](t, line.Summary)
		}
		again, err := json.Marshal(read)
		if err != nil {
			t.Fatal(err)
		}
		stored := unmarshal[map[string]any](t, []byte(text))
		kind := fmt.Sprint(stored["kind"])
		kinds[kind] = true
		wantKept(t, kind, stored, unmarshal[any](t, again))
	}
	if len(kinds) != 3 {
		t.Errorf("the file holds only %v", kinds)
	}
}

func TestStoredRecordsStillMakeAReport(t *testing.T) {
	const file = "api/schema1/records.jsonl"
	r := runRoot(t.Context(), newRoot(), "report", projectPath(t, file), "--json")
	lines := strings.Split(strings.TrimSpace(r.stdout), "\n")
	totals := unmarshal[summary.Totals](t, []byte(lines[len(lines)-1]))
	if want := strings.Count(projectText(t, file), `"kind":"call"`); totals.Attempted != int64(want) {
		t.Errorf("%d calls, want %d: %s", totals.Attempted, want, r.stderr)
	}
}

func TestStoredConfigurationStillLoads(t *testing.T) {
	for command, want := range map[string]map[string]string{
		"call":    {"user": "0100", "duration": "1m30s", "header": "[X-Test: 1]", "impair": "loss=2%,delay=40ms", "plc": "false"},
		"answer":  {"listen": "127.0.0.1:5070", "echo": "true", "max-calls": "50", "allow": "192.0.2.0/24"},
		"load":    {"target": "sip:echo@pbx.example.com", "concurrency": "100", "duration": "20s-40s"},
		"monitor": {"min-mos": "4.0"},
		"analyze": {"jitter-buffer": "fixed:60ms"},
	} {
		t.Run(command, func(t *testing.T) {
			wantFlags(t, want, command, "--config", projectPath(t, "api/schema1/config.yaml"))
		})
	}
}

func TestEveryFieldOfARecordIsDocumented(t *testing.T) {
	manual := projectText(t, "docs/record.md")
	last := regexp.MustCompile(`(\w+)[\[\].*]* \w+$`)
	for _, kind := range []reflect.Type{reflect.TypeFor[record.Call](), reflect.TypeFor[record.Stream](), reflect.TypeFor[summary.Totals]()} {
		for _, line := range jsonFields(kind.Name(), kind, nil) {
			if name := last.FindStringSubmatch(line)[1]; !strings.Contains(manual, "`"+name+"`") {
				t.Errorf("docs/record.md lacks %s", line)
			}
		}
	}
}
