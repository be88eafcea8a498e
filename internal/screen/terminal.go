package screen

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

const (
	screenColumns = 80
	screenRows    = 24

	reset = "\x1b[0m"
)

// terminal returns the descriptor behind w, if that is a terminal which
// understands escape sequences. A wrapper shows what it wraps by Unwrap.
func terminal(w io.Writer) (fd int, ok bool) {
	switch w := w.(type) {
	case *os.File:
		fd = int(w.Fd())
		return fd, term.IsTerminal(fd) && os.Getenv("TERM") != "dumb"
	case interface{ Unwrap() io.Writer }:
		return terminal(w.Unwrap())
	}
	return 0, false
}

// Style colours text. The zero value leaves it plain.
type Style struct{ colour bool }

// StyleOf returns the style that suits w.
func StyleOf(w io.Writer) Style {
	_, ok := terminal(w)
	return Style{colour: ok && os.Getenv("NO_COLOR") == ""}
}

func (s Style) paint(code, text string) string {
	if !s.colour || text == "" {
		return text
	}
	return "\x1b[" + code + "m" + text + reset
}

// Bold is for headings.
func (s Style) Bold(text string) string { return s.paint("1", text) }

// Dim is for what matters less.
func (s Style) Dim(text string) string { return s.paint("2", text) }

// Good is green.
func (s Style) Good(text string) string { return s.paint("1;32", text) }

// Warn is yellow.
func (s Style) Warn(text string) string { return s.paint("1;33", text) }

// Bad is red.
func (s Style) Bad(text string) string { return s.paint("1;31", text) }

// Block is a block of lines that is redrawn in place. Where its writer is no
// terminal it writes nothing. It is not safe for concurrent use, and nothing
// else may write to the terminal between a Draw and the next Clear.
type Block struct {
	w     io.Writer
	size  func() (columns, rows int) // nil without a terminal
	drawn int
}

// NewBlock returns an empty block at the cursor.
func NewBlock(w io.Writer) *Block {
	b := &Block{w: w}
	if fd, ok := terminal(w); ok {
		b.size = func() (int, int) {
			if columns, rows, err := term.GetSize(fd); err == nil && columns > 1 && rows > 1 {
				return columns, rows
			}
			return screenColumns, screenRows
		}
	}
	return b
}

// Visible reports whether the block is on a terminal.
func (b *Block) Visible() bool { return b.size != nil }

// Draw replaces the block. The lines must be safe text without line breaks.
// They are cut to the terminal's size, since a line that wraps or scrolls away
// could not be drawn over.
func (b *Block) Draw(lines []string) {
	if !b.Visible() || len(lines)+b.drawn == 0 {
		return
	}
	columns, rows := b.size()
	lines = lines[:min(len(lines), rows-1)]

	var frame strings.Builder
	if b.drawn > 0 {
		fmt.Fprintf(&frame, "\x1b[%dA", b.drawn)
	}
	for _, line := range lines {
		frame.WriteString("\r\x1b[K" + clip(line, columns) + "\n")
	}
	fmt.Fprint(b.w, frame.String()+"\r\x1b[J")
	b.drawn = len(lines)
}

// Clear removes the block, and leaves the cursor where it began.
func (b *Block) Clear() { b.Draw(nil) }
