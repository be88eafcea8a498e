package probe

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/xrprobe/xrprobe/internal/capture"
	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/internal/tap"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sip"
)

// sortingDelay is how long packets wait to be written in the order of their
// times: media is read some time after it arrived.
const sortingDelay = time.Second

// usualTTL stands in a capture where the system does not tell, as for what we send.
const usualTTL = 64

// taps shows an Endpoint's packets to the trace, the capture and the observer.
type taps struct {
	origin   time.Time
	observer tap.Observer
	trace    *spool[sip.Packet]
	pcap     *spool[capture.Datagram]
	pcapErr  error
	close    func() error
}

func newTaps(o *Options, origin time.Time) *taps {
	t := &taps{origin: origin, observer: o.Observer}
	t.close = sync.OnceValue(t.finish)
	if o.Trace != nil {
		t.trace = newSpool(func(messages []sip.Packet, _ bool) { printTrace(o.Trace, messages) })
	}
	if o.Pcap != nil {
		w := capture.NewWriter(o.Pcap)
		var unsorted []capture.Datagram
		t.pcap = newSpool(func(fresh []capture.Datagram, last bool) {
			unsorted = append(unsorted, fresh...)
			slices.SortStableFunc(unsorted, func(a, b capture.Datagram) int { return a.Time.Compare(b.Time) })
			for len(unsorted) > 0 && (last || time.Since(unsorted[0].Time) > sortingDelay) {
				w.Write(unsorted[0])
				unsorted = unsorted[1:]
			}
			t.pcapErr = w.Flush()
		})
	}
	return t
}

func (t *taps) finish() error {
	if t.trace != nil {
		t.trace.close()
	}
	if t.pcap == nil {
		return nil
	}
	if dropped := t.pcap.close(); dropped > 0 && t.pcapErr == nil {
		return fmt.Errorf("the capture lacks %d packets, as the disk was too slow", dropped)
	}
	if t.pcapErr != nil {
		return fmt.Errorf("write the capture: %w", t.pcapErr)
	}
	return nil
}

func printTrace(w io.Writer, messages []sip.Packet) {
	for _, m := range messages {
		verb := "received"
		if m.Sent {
			verb = "sent"
		}
		var text strings.Builder
		fmt.Fprintf(&text, "--- %s %s %s %v > %v\n", m.Time.Format("15:04:05.000"), verb, m.Transport, m.Source, m.Destination)
		for line := range strings.Lines(strings.TrimRight(string(m.Data), "\r\n")) {
			text.WriteString(screen.Text(strings.TrimRight(line, "\r\n")) + "\n")
		}
		fmt.Fprintln(w, text.String())
	}
}

func (t *taps) sipTap() func(sip.Packet) {
	if t.trace == nil && t.pcap == nil && t.observer == nil {
		return nil
	}
	return func(p sip.Packet) {
		if t.observer != nil {
			t.observer(tap.Packet{Protocol: tap.SIP, From: p.Source, To: p.Destination, TCP: p.Transport != sip.UDP, At: p.Time, Data: p.Data})
		}
		p.Data = sip.Redact(p.Data)
		if t.trace != nil {
			t.trace.add(p)
		}
		if t.pcap != nil {
			t.pcap.add(capture.Datagram{Time: p.Time, From: p.Source, To: p.Destination, TTL: usualTTL, Payload: p.Data})
		}
	}
}

func (t *taps) mediaTap(c *Call) func(media.Tapped) {
	if t.pcap == nil && t.observer == nil {
		return nil
	}
	return func(p media.Tapped) {
		if t.pcap != nil {
			t.pcap.add(capture.Datagram{Time: t.origin.Add(p.At), From: p.From, To: p.To, TTL: cmp.Or(p.TTL, usualTTL), TOS: p.TOS, Payload: bytes.Clone(p.Data)})
		}
		if id := c.id.Load(); t.observer != nil && p.RTCP != nil && id != nil {
			// By today's wall clock, which after months is no longer the origin's.
			at := time.Now().Add(p.At - time.Since(t.origin))
			t.observer(tap.Packet{Protocol: tap.RTCP, CallID: *id, From: p.From, To: p.To, At: at, Data: p.RTCP})
		}
	}
}
