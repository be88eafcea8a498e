package accounts

import (
	"encoding/csv"
	"errors"
	"io"
	"iter"
	"strings"
)

// row is a line that holds something. Empty cells at its end are cut off.
type row struct {
	line  int
	cells []string
}

// isNote reports whether a line is a comment, or Excel's "sep=;".
func isNote(line string) bool {
	return strings.HasPrefix(line, "# ") || strings.HasPrefix(strings.TrimPrefix(line, `"`), "sep=")
}

// rows yields the rows of a CSV text. It trims the cells, except quoted ones:
// that is how a password keeps a space at its end.
func rows(text string, comma rune) iter.Seq2[row, error] {
	return func(yield func(row, error) bool) {
		reader := csv.NewReader(strings.NewReader(text))
		reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes = comma, -1, true
		reader.TrimLeadingSpace = comma != '\t' // it would swallow empty cells
		lines := lineCursor{rest: text}
		for {
			cells, err := reader.Read()
			if err != nil {
				if !errors.Is(err, io.EOF) {
					yield(row{}, err)
				}
				return
			}
			first, _ := reader.FieldPos(0)
			if isNote(lines.at(first)) {
				continue
			}
			filled := 0
			for i := range cells {
				if !lines.quoteAt(reader.FieldPos(i)) {
					cells[i] = strings.TrimSpace(cells[i])
				}
				if strings.TrimSpace(cells[i]) != "" {
					filled = i + 1
				}
			}
			if filled > 0 && !yield(row{first, cells[:filled]}, nil) {
				return
			}
		}
	}
}

// lineCursor finds lines by number, going forward only.
type lineCursor struct {
	number     int
	line, rest string
}

func (c *lineCursor) at(number int) string {
	for ; c.number < number; c.number++ {
		c.line, c.rest, _ = strings.Cut(c.rest, "\n")
	}
	return c.line
}

func (c *lineCursor) quoteAt(number, column int) bool {
	line := c.at(number)
	return column <= len(line) && line[column-1] == '"'
}
