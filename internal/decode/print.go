package decode

import (
	"bufio"
	"fmt"
	"io"
	"strings"
)

const (
	valueColumn = 32
	lineWidth   = 100
)

// Print writes the explanation for people. Each breach stands beside its field's section.
func (d Datagram) Print(w io.Writer) error {
	b := bufio.NewWriter(w)
	for i, p := range d.Packets {
		fmt.Fprintf(b, "Packet %d: ", i+1)
		p.print(b, "")
		fmt.Fprintln(b)
	}
	for _, note := range d.Notes {
		fmt.Fprintln(b, "Note:", note)
	}
	fmt.Fprintf(b, "%s, %s, %s.\n", counted(d.Size, "byte", "bytes"), counted(len(d.Packets), "packet", "packets"),
		counted(len(d.Breaches), "breach", "breaches"))
	return b.Flush()
}

func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", many)
}

func (s *Section) print(w io.Writer, indent string) {
	fmt.Fprint(w, indent, s.Name)
	if s.Type != nil {
		fmt.Fprintf(w, ", type %d", *s.Type)
	}
	fmt.Fprintln(w)
	indent += "  "
	for _, f := range s.Fields {
		printLines(w, indent+f.Name, fold(f.Text))
	}
	printLines(w, indent+"trace", s.picture)
	for _, b := range s.breaches {
		fmt.Fprintf(w, "%s! Breach of %s: %s\n", indent, b.Rule, b.Message)
	}
	for _, p := range s.Parts {
		p.print(w, indent)
	}
}

func printLines(w io.Writer, label string, lines []string) {
	for _, line := range lines {
		fmt.Fprintf(w, "%-*s %s\n", valueColumn-1, label, line)
		label = ""
	}
}

// fold breaks a long list after its commas.
func fold(text string) []string {
	lines := []string{""}
	for item := range strings.SplitAfterSeq(text, ", ") {
		last := &lines[len(lines)-1]
		if *last != "" && len(*last)+len(item) > lineWidth-valueColumn {
			*last = strings.TrimSuffix(*last, " ")
			lines = append(lines, item)
		} else {
			*last += item
		}
	}
	return lines
}
