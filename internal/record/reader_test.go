package record

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func lineOf(id string) string {
	line, err := encode(callNamed(id))
	if err != nil {
		panic(err)
	}
	return string(line)
}

type reading struct {
	ids, warnings []string
	err           error
}

func readAll(text string) (r reading) {
	for line, err := range Read(strings.NewReader(text), "f", func(w string) { r.warnings = append(r.warnings, w) }) {
		switch {
		case err != nil:
			r.err = err
		case line.Call != nil:
			r.ids = append(r.ids, line.Call.CallID)
		case line.Stream != nil:
			r.ids = append(r.ids, fmt.Sprint("stream ", line.Stream.SSRC))
		default:
			r.ids = append(r.ids, string(line.Summary))
		}
	}
	return r
}

func TestOrdinaryFilesReadAlike(t *testing.T) {
	const summary = `{"schema":1,"kind":"summary","started":7,"inbound":{"mos_cq":{"min":4}}}`
	clean := lineOf("é") + `{"ssrc":9,"call_id":null,"kind":"stream","schema":1,"added_since":[1]}` + "\n" + summary + "\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	must(t, err)
	for name, text := range map[string]string{
		"clean":                 clean,
		"CRLF":                  strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":                utf16,
		"files with BOM joined": "\ufeff" + strings.ReplaceAll(clean, "\n", "\n\ufeff"),
		"empty lines":           "\n" + strings.ReplaceAll(clean, "\n", "\n \n"),
		"no last newline":       strings.TrimSpace(clean),
		"zeros after a crash":   clean + "\x00\x00\x00",
	} {
		t.Run(name, func(t *testing.T) {
			if got := readAll(text); got.err != nil || got.warnings != nil || !slices.Equal(got.ids, []string{"é", "stream 9", summary}) {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func TestALineCutAnywhereOnlyWarns(t *testing.T) {
	last := lineOf("é\u009b")
	for n := 1; n < len(last)-1; n++ {
		got := readAll(lineOf("whole") + last[:n])
		if got.err != nil || len(got.ids) != 1 || len(got.warnings) != 1 || !strings.HasPrefix(got.warnings[0], "f: line 2: ") {
			t.Fatalf("cut after %q: got %+v", last[:n], got)
		}
	}
}

func TestAKindAddedSinceOnlyWarns(t *testing.T) {
	if got := readAll(`{"schema":1,"kind":"note"}` + "\n" + lineOf("a")); got.err != nil || len(got.ids) != 1 || len(got.warnings) != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestRefusalsNameTheCauseAndTheLine(t *testing.T) {
	for _, c := range []struct{ name, line, want string }{
		{"a newer schema", `{"started":5,"schema":2,"kind":"call"}`, "use a newer xrprobe"},
		{"another program's JSON", `{"level":"info"}`, `lacks "schema"`},
		{"no outcome", `{"schema":1,"kind":"call"}`, `no "outcome"`},
		{"a figure in quotes", `{"schema":1,"kind":"call","inbound":{"lost":"3"}}`, `"inbound.lost" holds a JSON string`},
		{"a time in another form", `{"schema":1,"kind":"call","started":"20.12.2026"}`, "not in the form"},
		{"a null duration", `{"schema":1,"kind":"call","outcome":"completed","duration_s": null}`, `"duration_s" is null`},
		{"a null time", `{"schema":1,"kind":"stream","from":"\"}n","started":null}`, `"started" is null`},
		{"a null in a list", `{"schema":1,"kind":"stream","checks":[{"pass":null},{"limit":null}]}`, `"checks.limit" is null`},
		{"no duration", `{"schema":1,"kind":"call","outcome":"completed","started":"2026-12-20T10:00:00Z","pass":true}`, `"duration_s" is absent`},
		{"no verdict", `{"schema":1,"kind":"call","outcome":"rejected","started":"2026-12-20T10:00:00Z"}`, `"pass" is absent`},
		{"no start", `{"schema":1,"kind":"call","outcome":"rejected","pass":false}`, `"started" is absent`},
		{"a gap in a list", `{"schema":1,"kind":"stream","ssrc":1,"checks":[{"limit":1},{"name":"limit"}]}`, `"checks.limit" is absent`},
		{"half a buffer", `{"schema":1,"kind":"stream","ssrc":1,"quality":{"buffer":{"nominal_ms":40}}}`, `"quality.buffer.maximum_ms" is absent`},
		{"pretty-printed", "{\n  \"schema\": 1\n}", "jq -c ."},
		{"an array", `[{"schema":1}]`, "JSON array"},
		{"CSV", "call_id,mos", "not a Record"},
		{"two Records run together", lineOf("a")[:33] + lineOf("b"), "not valid JSON"},
		{"a legacy code page", strings.Replace(lineOf("é"), "é", "\xe9", 1), "legacy code page"},
		{"past the limit", lineOf(strings.Repeat("x", MaxLineBytes)), "limit of 4 MiB"},
	} {
		t.Run(c.name, func(t *testing.T) {
			err := readAll(lineOf("good") + c.line + "\n").err
			if err == nil || !strings.HasPrefix(err.Error(), "f: line 2: ") || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestWhatCanBeUnknownMayBeAbsent(t *testing.T) {
	const call = `{"schema":1,"kind":"call","started":"2026-12-20T10:00:00Z","pass":false,`
	got := readAll(call + `"outcome":"rejected","sip":{"status":486}}` + "\n" +
		call + `"outcome":"completed","duration_s":10,"inbound":{"lost":1},"outbound":{"source":"xr","reported":{}}}` + "\n" +
		`{"schema":1,"kind":"stream","call_id":"a","from":"b","to":"c","ssrc":1,"quality":{}}`)
	if got.err != nil || len(got.ids) != 3 {
		t.Errorf("got %+v", got)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(lineOf("a") + lineOf("b")[:50])
	f.Add(`{"schema":1,"kind":"stream","quality":{"timeline":{"points":[{}]}}}`)
	f.Fuzz(func(t *testing.T, text string) {
		for line, err := range Read(strings.NewReader(text), "f", func(string) {}) {
			if err != nil || line.Call == nil {
				continue
			}
			// Only a time with an impossible zone cannot be written again.
			if again, err := encode(line.Call); err == nil && !slices.Equal(readAll(string(again)).ids, []string{line.Call.CallID}) {
				t.Errorf("cannot read back %s", again)
			}
		}
	})
}

func BenchmarkRead(b *testing.B) {
	for _, calls := range []int{1000, 10000} {
		text := strings.Repeat(lineOf("a"), calls)
		b.Run(fmt.Sprint(calls, " calls"), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(b, readAll(text).err)
			}
		})
	}
}
