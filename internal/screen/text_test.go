package screen

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestText(t *testing.T) {
	for in, want := range map[string]string{
		"Zoë 電話 <sip:a@b>":      "Zoë 電話 <sip:a@b>",
		"\x1b]0;title\a\x1b[2J": `\x1b]0;title\x07\x1b[2J`,
		"a\r\nPASS\t\x7f":       `a\x0d\x0aPASS\x09\x7f`,
		"\u009b31m":             `\u009b31m`,
		"\x9b\xff":              `\x9b\xff`,
		"\u202egnp\u2066\u2028": `\u202egnp\u2066\u2028`,
	} {
		if got := Text(in); got != want {
			t.Errorf("Text(%q) = %q, want %q", in, got, want)
		}
	}
}

func TestWrap(t *testing.T) {
	x := func(n int) string { return strings.Repeat("x", n) }
	for name, tc := range map[string]struct {
		text string
		want []string
	}{
		"a line that just fits": {x(70) + " " + x(7), []string{"> " + x(70) + " " + x(7)}},
		"one column more":       {x(70) + " " + x(8), []string{"> " + x(70), "  " + x(8)}},
		"a word too long":       {x(80), []string{"> " + x(78), "  xx"}},
		"wide characters":       {strings.Repeat("電", 40), []string{"> " + strings.Repeat("電", 39), "  電"}},
	} {
		if got := Wrap("> ", tc.text); !slices.Equal(got, tc.want) {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add("sip:\x1b[31m\u202e電@\xff " + strings.Repeat("é ", 50))
	f.Fuzz(func(t *testing.T, s string) {
		safe := Text(s)
		if !utf8.ValidString(safe) || strings.ContainsFunc(safe, unsafe) || Text(safe) != safe {
			t.Fatalf("Text(%q) = %q", s, safe)
		}
		lines := Wrap("", safe)
		if slices.ContainsFunc(lines, func(line string) bool { return columnsOf(line) > screenColumns }) {
			t.Errorf("too wide: %q", lines)
		}
		if strings.ReplaceAll(strings.Join(lines, ""), " ", "") != strings.ReplaceAll(safe, " ", "") {
			t.Errorf("wrapping %q gave %q", safe, lines)
		}
	})
}

func TestFigures(t *testing.T) {
	for want, got := range map[string]string{
		"- - - -":    list(" ", MOS(nil), Millis(nil), Percent(nil), Count(nil)),
		"0.00%":      Percent(new(0.0)),
		"<0.01%":     Percent(new(0.001)),
		"3.1 ms":     Millis(new(3.14)),
		"100 ms":     Millis(new(99.96)),
		"0.0 dB":     Figure(new(-0.01), 1, " dB"),
		"1 min 0 s":  seconds(59.96),
		"24 h 0 min": seconds(86400),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
