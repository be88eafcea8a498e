package report

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/recordtest"
	"github.com/xrprobe/xrprobe/internal/summary"
	"github.com/xrprobe/xrprobe/internal/testenv"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// render returns the one report that paths sends to "-".
func render(t testing.TB, paths Paths, feed func(*Files)) string {
	t.Helper()
	var out bytes.Buffer
	paths.Stdout = &out
	files, err := Create(paths)
	check(t, err)
	feed(files)
	check(t, files.Close())
	return out.String()
}

func calls(list ...record.Call) func(*Files) {
	return func(f *Files) {
		for _, c := range list {
			f.Call(c)
		}
	}
}

// loadRun feeds the calls, and then their summary.
func loadRun(run summary.Run, list ...record.Call) func(*Files) {
	return func(f *Files) {
		var s summary.Summary
		for _, c := range list {
			s.Add(&c)
			f.Call(c)
		}
		s.AddRun(run)
		f.Summary(s.Totals())
	}
}

func contents(path string) string {
	data, _ := os.ReadFile(path) // a missing file is empty
	return string(data)
}

func TestCreateRefusesAndChangesNothing(t *testing.T) {
	existing := map[string]string{
		"input": "precious", "old.html": "old", "calls.jsonl": "\xff\xfe{\x00\"\x00s\x00", "call.pcap": "\xd4\xc3\xb2\xa1",
	}
	for _, c := range []struct {
		name  string
		paths Paths
		want  string
	}{
		{"an input", Paths{HTML: "old.html", JUnit: "new.xml", CSV: "./input"}, "--csv: would overwrite input"},
		{"an input under another name", Paths{HTML: "link"}, "--html: would overwrite input"},
		{"one file twice", Paths{HTML: "new.xml", JUnit: "new.xml"}, "--junit: would overwrite the report of --html"},
		{"standard output twice", Paths{HTML: "-", CSV: "-"}, "--csv: --html already writes"},
		{"Records that a wildcard named", Paths{HTML: "calls.jsonl"}, "holds Records"},
		{"a capture that a wildcard named", Paths{CSV: "call.pcap"}, "holds a capture"},
		{"a missing folder", Paths{HTML: "new.xml", CSV: "no/such.csv"}, "--csv: open no/such.csv"},
		{"a folder", Paths{HTML: "."}, "--html: open ."},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			for name, text := range existing {
				check(t, os.WriteFile(name, []byte(text), 0o600))
			}
			check(t, os.Link("input", "link"))
			if _, err := Create(c.paths, "input", ""); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
			for name, text := range existing {
				if got := contents(name); got != text {
					t.Errorf("%s now holds %q", name, got)
				}
			}
			if _, err := os.Stat("new.xml"); err == nil {
				t.Error("an empty report was left behind")
			}
		})
	}
}

func TestOldReportStaysUntilClose(t *testing.T) {
	path, old := filepath.Join(t.TempDir(), "r.csv"), strings.Repeat("old", 10000)
	check(t, os.WriteFile(path, []byte(old), 0o600))
	files, err := Create(Paths{CSV: path})
	check(t, err)
	files.Call(recordtest.Call())
	if contents(path) != old {
		t.Error("replaced before Close")
	}
	check(t, files.Close())
	files.Abandon()
	if got := contents(path); !strings.HasPrefix(got, "kind,") || strings.Contains(got, "oldold") {
		t.Errorf("got %.200q", got)
	}
}

func TestFullDiskIsReportedAndCostsNoOtherReport(t *testing.T) {
	path := filepath.Join(t.TempDir(), "r.csv")
	files, err := Create(Paths{HTML: testenv.File(t, "/dev/full"), CSV: path})
	check(t, err)
	files.Call(recordtest.Call())
	if err := files.Close(); err == nil || !strings.Contains(err.Error(), "--html") || !strings.Contains(contents(path), "completed") {
		t.Errorf("got %v, and a CSV of %d bytes", err, len(contents(path)))
	}
}

func nthCall(i int) record.Call {
	c := recordtest.Poor(1 + float64(i%2500)/1000)
	c.CallID, c.Target, c.Started = fmt.Sprint("call-", i), fmt.Sprint("target-", i), c.Started.Add(time.Duration(i)*time.Second)
	return c
}

func TestMemoryDoesNotGrowWithCalls(t *testing.T) {
	files, err := Create(Paths{HTML: os.DevNull, JUnit: os.DevNull, CSV: os.DevNull})
	check(t, err)
	defer files.Abandon()
	heapAfter := func(calls int) int64 {
		for i := range calls {
			files.Call(nthCall(i % 1000))
		}
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	if before, after := heapAfter(1000), heapAfter(3000); after-before > 3000*40 {
		t.Errorf("3,000 more calls took %d bytes", after-before)
	}
}

func BenchmarkCall(b *testing.B) {
	for name, paths := range map[string]Paths{"html": {HTML: os.DevNull}, "junit": {JUnit: os.DevNull}, "csv": {CSV: os.DevNull}} {
		b.Run(name, func(b *testing.B) {
			files, err := Create(paths)
			check(b, err)
			defer files.Abandon()
			for c := recordtest.Call(); b.Loop(); {
				files.Call(c)
			}
		})
	}
}
