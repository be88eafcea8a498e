// Package decode explains one RTCP datagram field by field, and names each
// breach of the RFCs in it. It reads the datagram as people paste it.
package decode

import (
	"encoding/hex"
	"fmt"
	"strconv"

	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

// Datagram is the explanation of a datagram, and a line of `decode --json`.
type Datagram struct {
	Schema  int        `json:"schema"`
	Kind    string     `json:"kind"`
	Dialect string     `json:"dialect"`
	Size    int        `json:"size_bytes"`
	Packets []*Section `json:"packets"`
	// Notes are remarks that are no breach.
	Notes    []string `json:"notes"`
	Breaches []Breach `json:"breaches"`
}

// Section is a packet, or a block or entry within one.
type Section struct {
	Name string `json:"name"`
	// Type is the packet type or block type, where there is one.
	Type   *int       `json:"type,omitempty"`
	Fields []Field    `json:"fields"`
	Runs   []Run      `json:"runs,omitempty"`
	Parts  []*Section `json:"parts,omitempty"`

	path     string
	breaches []Breach
	// picture is a trace at one character a packet, in rows.
	picture []string
}

// Field is one field of a Section.
type Field struct {
	Name string `json:"name"`
	// Value is the number on the wire, and nil where the field is no number.
	Value *int64 `json:"value"`
	// Text is the field for people, with its unit.
	Text string `json:"text"`
}

// Run is a stretch of a trace in which each reported packet has the same State.
type Run struct {
	First   uint16 `json:"first_seq"`
	Last    uint16 `json:"last_seq"`
	Packets int    `json:"packets"`
	State   string `json:"state"`
}

// Breach is a rule that the datagram breaks.
type Breach struct {
	Where   string `json:"where"`
	Rule    string `json:"rule"` // such as "RFC 3611 4.6"
	Message string `json:"message"`
}

func (s *Section) part(name string) *Section {
	p := &Section{Name: name, Fields: []Field{}, path: s.path + ", " + name}
	s.Parts = append(s.Parts, p)
	return p
}

func (s *Section) breach(rule, format string, args ...any) {
	s.breaches = append(s.breaches, Breach{s.path, rule, fmt.Sprintf(format, args...)})
}

// check names err as a breach, and reports whether there was none.
func (s *Section) check(rule string, err error) bool {
	if err != nil {
		s.breach(rule, "%v", err)
	}
	return err == nil
}

func (s *Section) reserved(rule string, bits uint8) {
	if bits != 0 {
		s.breach(rule, "reserved bits are 0x%02x, must be zero", bits)
	}
}

func (s *Section) allBreaches(dst []Breach) []Breach {
	dst = append(dst, s.breaches...)
	for _, p := range s.Parts {
		dst = p.allBreaches(dst)
	}
	return dst
}

type integer interface {
	~int | ~int8 | ~int32 | ~uint8 | ~uint16 | ~uint32
}

func add[T integer](s *Section, name string, value T, text string) {
	s.Fields = append(s.Fields, Field{name, new(int64(value)), text})
}

// number adds a field that reads as it is on the wire.
func number[T integer](s *Section, name string, value T, unit string) {
	text := strconv.FormatInt(int64(value), 10)
	if unit != "" {
		text += " " + unit
	}
	add(s, name, value, text)
}

func (s *Section) say(name, text string) { s.Fields = append(s.Fields, Field{Name: name, Text: text}) }

func (s *Section) ssrc(name string, ssrc uint32) {
	add(s, name, ssrc, fmt.Sprintf("0x%08X (%d)", ssrc, ssrc))
}

func (s *Section) fraction(name string, v uint8) {
	add(s, name, v, fmt.Sprintf("%.1f %% (%d/256)", float64(v)*100/256, v))
}

// text adds what a peer wrote.
func (s *Section) text(name string, text []byte) { s.say(name, screen.Text(string(text))) }

func (s *Section) bytes(name string, data []byte) {
	if len(data) > 0 {
		s.say(name, hex.EncodeToString(data))
	}
}

func (s *Section) ntp(t xr.NTP) {
	const sixtyEightYears = 1 << 63
	meaning := t.Time().Format("2006-01-02 15:04:05.000000 UTC")
	switch {
	case t == 0:
		meaning = "the sender has no clock"
	case t < sixtyEightYears:
		meaning = fmt.Sprintf("%.6f s since the sender's own origin, or %s", float64(t)/(1<<32), meaning)
	}
	s.say("NTP timestamp", fmt.Sprintf("0x%016X (%s)", uint64(t), meaning))
}

// echo adds an LSR or LRR field and its delay.
func (s *Section) echo(what, rule string, last uint32, delay xr.Delay) {
	text := fmt.Sprintf("0x%08X", last)
	if last == 0 {
		text = "0 (none received)"
		if delay != 0 {
			s.breach(rule, "the delay must be zero while no %s has been received", what)
		}
	}
	add(s, "last "+what, last, text)
	add(s, "delay since last "+what, delay, fmt.Sprintf("%.1f ms (%d/65536 s)", delay.Duration().Seconds()*1000, delay))
}

func (s *Section) extendedSeq(name string, seq uint32) {
	add(s, name, seq, fmt.Sprintf("%d (cycle %d, sequence number %d)", seq, seq>>16, uint16(seq)))
}
