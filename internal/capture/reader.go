package capture

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/gopacket/gopacket/layers"
)

// Reader yields the datagrams of a capture in the file's order, or in that of
// their times where it has several interfaces. Apart from fragments, TCP and
// that sorting, it allocates nothing for a packet.
type Reader struct {
	file      *file
	current   Datagram
	ready     bool       // current holds a UDP datagram
	messages  []Datagram // from TCP, waiting their turn
	fragments fragmentTable
	flows     flowTable

	frames  int64
	skipped map[layers.LinkType]int64
	// cut counts packets whose headers the snap length cut, and encrypted those of IPsec.
	cut, encrypted int64
	ending         string // the warning, if the file did not end properly
	done           bool
}

// NewReader reads the header of a pcap or pcapng file, gzipped or not. For
// anything else, the error says what it looks like.
func NewReader(r io.Reader) (*Reader, error) {
	f, err := openFile(r)
	if err != nil {
		return nil, err
	}
	reader := &Reader{file: f, skipped: map[layers.LinkType]int64{}}
	reader.flows.emit = func(d Datagram) { reader.messages = append(reader.messages, d) }
	return reader, nil
}

// Next returns a datagram that is valid until the next call, or io.EOF. A file
// that is cut off or damaged also ends with io.EOF, and Warnings tells of it.
func (r *Reader) Next() (*Datagram, error) {
	for {
		if len(r.messages) > 0 {
			r.current, r.messages = r.messages[0], r.messages[1:]
			return &r.current, nil
		}
		if r.done {
			return nil, io.EOF
		}
		f, err := r.file.next()
		if err != nil {
			if err := r.end(err); err != nil {
				return nil, err
			}
			continue
		}
		r.frames++
		r.current, r.ready = Datagram{Time: f.Timestamp, Point: uint32(f.InterfaceIndex)}, false
		if !r.link(f.link, span{f.data, max(f.Length, len(f.data))}) {
			r.skipped[f.link]++
		}
		if r.ready {
			return &r.current, nil
		}
	}
}

func (r *Reader) end(err error) error {
	r.done = true
	r.flows.finish()
	r.fragments.finish()
	switch {
	case r.file.source.err != nil:
		return r.file.source.err
	case errors.Is(err, errBinaryTime):
		return err
	case errors.Is(err, io.ErrUnexpectedEOF):
		r.ending = fmt.Sprintf("the file is cut off in the middle of packet %d; the results cover the packets before it", r.frames+1)
	case !errors.Is(err, io.EOF):
		r.ending = fmt.Sprintf("the file is damaged after packet %d (%v); the results cover the packets up to there", r.frames, err)
	}
	if len(r.skipped) == 1 {
		for link, n := range r.skipped {
			if n == r.frames {
				return fmt.Errorf("its link type is %s, and only Ethernet, Linux cooked, raw IP, PPP and loopback are read: capture on such an interface, or with -i any", linkName(link))
			}
		}
	}
	return nil
}

func linkName(link layers.LinkType) string {
	if link < 256 && link.String() != "UnknownLinkType" {
		return fmt.Sprintf("%d (%s)", int(link), link)
	}
	return fmt.Sprint(int(link))
}

// Frames returns how many packets of any kind have been read.
func (r *Reader) Frames() int64 { return r.frames }

// Warnings says what the reader had to leave out so far.
func (r *Reader) Warnings() []string {
	var warnings []string
	if r.ending != "" {
		warnings = append(warnings, r.ending)
	}
	count := func(n int64, format string, args ...any) {
		if n > 0 {
			warnings = append(warnings, fmt.Sprintf(format, append([]any{n}, args...)...))
		}
	}
	var dropped int64
	for _, n := range r.file.dropped {
		dropped += int64(n)
	}
	count(dropped, "the capturing program says that it dropped %d packets, so some loss may be the capture's own")
	for _, link := range slices.Sorted(maps.Keys(r.skipped)) {
		count(r.skipped[link], "%d packets were skipped: link type %s is not read", linkName(link))
	}
	count(r.cut, "%d packets were skipped: the snap length cut their headers; capture with -s 0")
	count(r.encrypted, "%d packets were skipped: they are encrypted by IPsec")
	count(r.fragments.incomplete, "%d fragmented UDP datagrams were skipped: the capture lacks a part, as it does after a filter on ports")
	count(r.flows.gaps, "%d stretches of SIP over TCP are missing or cut short, so calls may lack messages")
	count(r.fragments.refused, "%d IP fragments were skipped: more than %d datagrams were incomplete at once", maxFragmented)
	count(r.flows.refused, "%d TCP segments were skipped: more than %d connections were open at once", maxFlows/2)
	count(r.flows.oversize, "%d SIP messages over TCP were skipped: they are longer than %d KiB", maxMessageBytes>>10)
	return warnings
}
