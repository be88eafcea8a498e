package integration

import (
	"encoding/xml"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
)

// xrField is a node of tshark's PDML.
type xrField struct {
	Name     string    `xml:"name,attr"`
	Show     string    `xml:"show,attr"`
	Showname string    `xml:"showname,attr"`
	Value    string    `xml:"value,attr"`
	Children []xrField `xml:",any"`
}

// xrBlock is one XR block as tshark read it, with the time of its frame.
type xrBlock struct {
	t      *testing.T
	at     float64
	fields map[string][]xrField
	chunks []string
}

// xrDissect returns the blocks, by type, of the datagrams that match a filter.
func xrDissect(t *testing.T, l *lab.Lab, capture, filter string) map[int][]*xrBlock {
	var root xrField
	if err := xml.Unmarshal([]byte(strings.Join(l.Tshark(capture, "-Y", "rtcp && !icmp && "+filter, "-T", "pdml"), "\n")), &root); err != nil {
		t.Fatal(err)
	}
	blocks := map[int][]*xrBlock{}
	var block *xrBlock
	var at float64
	var visit func(xrField)
	visit = func(f xrField) {
		switch {
		case f.Name == "frame.time_epoch":
			at = xrNumber(t, f.Show)
		case f.Name == "rtcp" || f.Name == "frame":
			block = nil
		case f.Name == "rtcp.xr.bt":
			block = &xrBlock{t: t, at: at, fields: map[string][]xrField{}}
			kind := int(xrNumber(t, f.Show))
			blocks[kind] = append(blocks[kind], block)
		case block != nil && strings.HasPrefix(f.Name, "rtcp.xr.chunk"):
			block.chunks = append(block.chunks, f.Showname)
		case block != nil:
			block.fields[f.Name] = append(block.fields[f.Name], f)
		}
		for _, child := range f.Children {
			visit(child)
		}
	}
	visit(root)
	return blocks
}

func xrNumber(t *testing.T, text string) float64 {
	t.Helper()
	if n, err := strconv.ParseInt(text, 0, 64); err == nil {
		return float64(n)
	}
	n, err := strconv.ParseFloat(strings.NewReplacer("True", "1", "False", "0").Replace(text), 64)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func (b *xrBlock) number(name string) float64 {
	b.t.Helper()
	fields := b.fields["rtcp."+name]
	if len(fields) == 0 {
		b.t.Fatalf("tshark found no %s", name)
	}
	return xrNumber(b.t, fields[0].Show)
}

func (b *xrBlock) expect(name string, want, tolerance float64) {
	b.t.Helper()
	if got := b.number(name); got < want-tolerance || got > want+tolerance {
		b.t.Errorf("%s is %v, want %v ± %v", name, got, want, tolerance)
	}
}

// seqs returns the sequence numbers that the block reports on.
func (b *xrBlock) seqs() (seqs []uint16) {
	step := 1
	if len(b.fields["rtcp.xr.tf"]) > 0 {
		step <<= int(b.number("xr.tf"))
	}
	for seq := uint16(b.number("xr.beginseq")); seq != uint16(b.number("xr.endseq")); seq++ {
		if int(seq)%step == 0 {
			seqs = append(seqs, seq)
		}
	}
	return seqs
}

var (
	xrRun    = regexp.MustCompile(`Run ([01])s, length: (\d+)`)
	xrVector = regexp.MustCompile(`Bit Vector (0x\w+)`)
)

// bits returns the chunks as a string of 0 and 1.
func (b *xrBlock) bits() string {
	var bits string
	for _, chunk := range b.chunks {
		if m := xrRun.FindStringSubmatch(chunk); m != nil {
			bits += strings.Repeat(m[1], int(xrNumber(b.t, m[2])))
		} else if m := xrVector.FindStringSubmatch(chunk); m != nil {
			bits += strconv.FormatInt(int64(xrNumber(b.t, m[1]))|0x8000, 2)[1:]
		}
	}
	return bits
}
