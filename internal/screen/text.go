// Package screen shows Records to people at a terminal: the final screen of a
// call, its live figures, and one line for a log.
//
// What it prints fits 80 columns. It uses colour only on a terminal, and not
// where NO_COLOR is set.
package screen

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// Text makes a peer's text safe for a terminal. Control characters, those that
// change the direction of writing, and bytes that are no UTF-8 come out as
// visible escapes.
func Text(s string) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, unsafe) {
		return s
	}
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case size == 1 && (r == utf8.RuneError || unsafe(r)):
			fmt.Fprintf(&b, `\x%02x`, s[0])
		case unsafe(r):
			fmt.Fprintf(&b, `\u%04x`, r)
		default:
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}

func unsafe(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// cells is the number of columns that r takes.
func cells(r rune) int {
	if r < utf8.RuneSelf {
		return 1
	}
	if unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf) {
		return 0
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

// cut returns the start of s that fits the columns, the rest, and the columns
// that the start takes. Colour sequences take none.
func cut(s string, columns int) (head, rest string, used int) {
	inSequence := false
	for i, r := range s {
		if inSequence || r == '\x1b' {
			inSequence = r != 'm'
			continue
		}
		if used+cells(r) > columns {
			return s[:i], s[i:], used
		}
		used += cells(r)
	}
	return s, "", used
}

func columnsOf(s string) int {
	_, _, used := cut(s, len(s))
	return used
}

// clip shortens s to the columns, with an ellipsis.
func clip(s string, columns int) string {
	if _, rest, _ := cut(s, columns); rest == "" {
		return s
	}
	head, _, _ := cut(s, columns-1)
	if strings.Contains(head, "\x1b") {
		head += reset
	}
	return head + "…"
}

// pad fills s up to the columns, and always leaves one space after it.
func pad(s string, columns int) string {
	s = clip(s, columns-1)
	return s + strings.Repeat(" ", columns-columnsOf(s))
}

// Wrap breaks text into lines of at most 80 columns. The first starts with the
// prefix, and the others are indented as far. The text must be safe already.
func Wrap(prefix, text string) []string {
	indent := columnsOf(prefix)
	room := max(screenColumns-indent, 2)
	var lines []string
	for {
		head, rest, _ := cut(text, room)
		if i := strings.LastIndexByte(head, ' '); i > 0 && rest != "" && rest[0] != ' ' {
			head, rest = text[:i], text[i:]
		}
		lines = append(lines, strings.TrimRight(prefix+head, " "))
		if text = strings.TrimLeft(rest, " "); text == "" {
			return lines
		}
		prefix = strings.Repeat(" ", indent)
	}
}
