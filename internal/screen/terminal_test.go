package screen

import (
	"strings"
	"testing"
)

func TestBlockRedrawsInPlace(t *testing.T) {
	var out strings.Builder
	b := &Block{w: &out, size: func() (int, int) { return 6, 3 }}
	for _, step := range []struct {
		name  string
		lines []string
		want  string
	}{
		{"cut to the terminal", []string{"a", "too long", "too many"}, "\r\x1b[Ka\n\r\x1b[Ktoo l…\n\r\x1b[J"},
		{"colour takes no room, and ends", []string{"\x1b[1mtoo long" + reset}, "\x1b[2A\r\x1b[K\x1b[1mtoo l" + reset + "…\n\r\x1b[J"},
		{"cleared", nil, "\x1b[1A\r\x1b[J"},
		{"cleared again", nil, ""},
	} {
		out.Reset()
		if b.Draw(step.lines); out.String() != step.want {
			t.Errorf("%s: %q, want %q", step.name, out.String(), step.want)
		}
	}
}

func TestNoEscapesOffATerminal(t *testing.T) {
	var out strings.Builder
	NewBlock(&out).Draw([]string{"live"})
	if got := out.String() + StyleOf(&out).Bad("FAIL"); got != "FAIL" {
		t.Errorf("%q", got)
	}
}
