package report

import (
	"encoding/json"
	"html/template"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// view is what the template shows of a call, a stream, a run or a capture.
type view struct {
	Title    string
	Facts    []string
	Verdict  cell
	Reasons  []string
	Findings []record.Finding
	Tiles    []tile
	Sections []section
	List     *list
}

// tone colours something that was judged. The words say the same without it.
type tone string

const (
	good    tone = "good"
	bad     tone = "bad"
	doubted tone = "doubted"
	faint   tone = "faint"
)

type tile struct {
	Label, Value, Note string
	Tone               tone
}

// section is a row of cards under one heading.
type section struct {
	Title, Note string
	Charts      []chart
	// Columns stand side by side, each a stack of cards.
	Columns [][]card
}

// card is a table or a SIP ladder. One with neither is not shown.
type card struct {
	Title  string
	Head   []string
	Rows   [][]cell
	Prose  bool // cells are words, not figures
	Note   string
	Ladder []rung
}

type cell struct {
	Text string
	Tone tone
	Note string // a faint line below
}

type rung struct {
	At, Label string
	Sent      bool
	Tone      tone
}

// list is a table whose rows open.
type list struct {
	Title, Note string
	Head        []string
	Entries     []entry
}

type entry struct {
	Name, ID string
	Verdict  cell
	Figures  []string
	Open     bool
	Detail   template.HTML
	view     view
}

func cells(texts ...string) []cell {
	row := make([]cell, len(texts))
	for i, t := range texts {
		if row[i].Text = t; t == unknown {
			row[i].Tone = faint
		}
	}
	return row
}

func (c *card) row(texts ...string) { c.Rows = append(c.Rows, cells(texts...)) }

// known adds a row unless none of its values is known.
func (c *card) known(label string, values ...string) {
	if slices.ContainsFunc(values, func(v string) bool { return v != unknown && v != "" }) {
		c.row(append([]string{label}, values...)...)
	}
}

func (v *view) judge(j judgement) {
	v.Verdict = badge(j.result)
	for _, reason := range bounded(j.reasons) {
		// A JSON path, such as inbound.mos_cq, stays as it is spelt.
		if first, size := utf8.DecodeRuneInString(reason); size > 0 && !startsWithPath(reason) {
			reason = string(unicode.ToUpper(first)) + reason[size:]
		}
		v.Reasons = append(v.Reasons, reason)
	}
}

func startsWithPath(s string) bool {
	for _, r := range s {
		if r == '.' || r == ' ' {
			return r == '.'
		}
	}
	return false
}

func badge(r summary.Result) cell {
	switch r {
	case summary.Passed:
		return cell{Text: "Passed", Tone: good}
	case summary.Missed:
		return cell{Text: "Missed", Tone: bad}
	case cancelled:
		return cell{Text: "Cancelled", Tone: faint}
	case summary.Overloaded:
		return cell{Text: "Overloaded", Tone: doubted}
	}
	return cell{Text: "Failed", Tone: bad}
}

// maxRows is above any list that xrprobe writes into a Record, and bounds the page of one from elsewhere.
const maxRows = 200

func bounded[T any](items []T) []T { return items[:min(len(items), maxRows)] }

// chart is what page/charts.js draws. Nil values are gaps.
type chart struct {
	Title string `json:"-"`
	// Empty, if set, stands in place of a chart that has nothing to show.
	Empty string `json:"-"`

	X     []float64 `json:"x"`
	XKind axis      `json:"xKind"`
	// Steps says that each value holds until the next X, of which there is one more.
	Steps bool    `json:"steps"`
	Lines []line  `json:"lines"`
	Unit  string  `json:"unit"`
	Min   float64 `json:"min"`
	Max   float64 `json:"max"`
	Whole bool    `json:"whole"`           // the values are counts
	Limit *marker `json:"limit,omitempty"` // a horizontal line
	Mark  *marker `json:"mark,omitempty"`  // a vertical line
}

type axis string

const (
	elapsed    axis = "elapsed"
	wallClock  axis = "clock"
	concurrent axis = "calls"
)

type line struct {
	Label  string     `json:"label"`
	Color  string     `json:"color"` // a variable of style.css
	Fill   bool       `json:"fill"`
	Values []*float64 `json:"values"`
}

type marker struct {
	Label string  `json:"label"`
	At    float64 `json:"at"`
}

// plot adds a line, unless none of its values is known.
func plot[P any](c *chart, l line, points []P, value func(P) *float64) {
	known := false
	for _, p := range points {
		v := value(p)
		if l.Values = append(l.Values, v); v != nil {
			known, c.Max = true, max(c.Max, *v)
		}
	}
	if known {
		c.Lines, c.Empty = append(c.Lines, l), ""
	}
}

func mosChart(c chart, limit *marker) chart {
	c.Min, c.Max, c.Limit = 1, 4.5, limit
	return c
}

// mosLimit returns the minimum that a Record was held to.
func mosLimit(checks []record.Check) *marker {
	for _, c := range checks {
		if c.Name == "min-mos" && c.Limit > 1 {
			return &marker{"minimum " + figure(&c.Limit, -1, ""), c.Limit}
		}
	}
	return nil
}

// JSON is for the template.
func (c chart) JSON() (string, error) {
	data, err := json.Marshal(c)
	return string(data), err
}
