package collector

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/tap"
	"github.com/xrprobe/xrprobe/sip"
)

const (
	hepPort    = "9060"
	hepQueue   = 16384
	hepTimeout = 5 * time.Second
	// redialPause keeps a dead collector from costing a look-up for each packet.
	redialPause = 2 * time.Second
	// udpLifetime makes us follow a name that moves; UDP would never tell.
	udpLifetime = 5 * time.Minute
)

// HEP sends SIP, RTCP and RFC 6035 reports to a HOMER collector, in the background.
type HEP struct {
	HEPAddress
	agentID uint32
	queue   *queue[capture]

	// Only the queue's one worker uses these.
	conn   net.Conn
	dialed time.Time
}

// NewHEP returns a sender, which must be closed. The collector need not be up.
func NewHEP(to HEPAddress, agentID uint32, log *slog.Logger) *HEP {
	h := &HEP{HEPAddress: to, agentID: agentID}
	h.queue = newQueue(hepQueue, 1, log, h.deliver)
	return h
}

// HEPAddress is where a collector listens.
type HEPAddress struct{ network, address string }

// ParseHEPAddress reads [udp://|tcp://]HOST[:PORT].
func ParseHEPAddress(text string) (HEPAddress, error) {
	network, address := "udp", strings.TrimSpace(text)
	for _, scheme := range []string{"udp", "tcp"} {
		if rest, found := strings.CutPrefix(address, scheme+":"); found {
			network, address = scheme, strings.TrimPrefix(rest, "//")
		}
	}
	if ip, err := netip.ParseAddr(strings.Trim(address, "[]")); err == nil {
		return HEPAddress{network, net.JoinHostPort(ip.String(), hepPort)}, nil
	}
	if !strings.Contains(address, ":") {
		address += ":" + hepPort
	}
	host, port, err := net.SplitHostPort(address)
	number, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil || number == 0 || host == "" || strings.ContainsAny(host, " /@") {
		return HEPAddress{}, errors.New("not the address of a HEP collector: write HOST:PORT or tcp://HOST:PORT")
	}
	return HEPAddress{network, address}, nil
}

// Observe queues a copy of p. It is a [tap.Observer].
func (h *HEP) Observe(p tap.Packet) {
	kind := hepSIP
	if p.Protocol == tap.RTCP {
		kind = hepRTCP
	}
	p.Data = bytes.Clone(p.Data)
	h.queue.add(capture{p, kind})
}

// Call queues the RFC 6035 report of c, if c had media.
func (h *HEP) Call(c record.Call) {
	body := SessionReport(c)
	if body == nil {
		return
	}
	// An address that does not parse goes out as the wildcard.
	from, _ := netip.ParseAddrPort(c.Media.Local)
	to, _ := netip.ParseAddrPort(c.Media.Remote)
	h.queue.add(capture{tap.Packet{CallID: c.CallID, From: from, To: to, At: time.Now(), Data: asPublish(c, body)}, hepReport})
}

// asPublish wraps a report as if it had been published, since Kamailio's
// sipcapture takes type 35 only as a SIP message. HOMER takes either.
func asPublish(c record.Call, body []byte) []byte {
	return fmt.Appendf(nil, "PUBLISH sip:collector@xrprobe.invalid SIP/2.0\r\n"+
		"Via: SIP/2.0/UDP xrprobe.invalid;branch=z9hG4bK%08x\r\nFrom: %s;tag=%08[1]x\r\nTo: <sip:collector@xrprobe.invalid>\r\n"+
		"Call-ID: %[3]s\r\nCSeq: 1 PUBLISH\r\nEvent: %s\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s",
		c.Media.LocalSSRC, identity(c.Local), word(c.CallID), Event, ContentType, len(body), body)
}

// Counts says what has become of the packets so far. Nothing acknowledges HEP,
// so Sent means handed to the network.
func (h *HEP) Counts() Counts { return h.queue.counts() }

// Close sends what is queued until ctx ends, and drops the rest.
func (h *HEP) Close(ctx context.Context) {
	h.queue.close(ctx)
	h.disconnect()
}

func (h *HEP) deliver(ctx context.Context, c capture) error {
	switch c.kind {
	case hepSIP:
		c.Data = sip.Redact(c.Data)
		c.CallID = callID(c.Data)
	case hepRTCP:
		if c.Data = rtcpJSON(c.Data); c.Data == nil {
			return errNothingToSend
		}
	}
	packet, err := c.encode(h.agentID)
	if err != nil {
		return err
	}
	if err := h.connect(ctx); err != nil {
		return err
	}
	return h.write(ctx, packet)
}

func (h *HEP) connect(ctx context.Context) error {
	age := time.Since(h.dialed)
	switch {
	case h.conn == nil && age < redialPause:
		return errSkipped
	case h.conn != nil && (h.network == "tcp" || age < udpLifetime):
		return nil
	}
	h.disconnect()
	conn, err := (&net.Dialer{Timeout: hepTimeout}).DialContext(ctx, h.network, h.address)
	h.conn, h.dialed = conn, time.Now()
	return err
}

func (h *HEP) write(ctx context.Context, packet []byte) error {
	conn := h.conn
	_ = conn.SetWriteDeadline(time.Now().Add(hepTimeout)) // fails only if closed, as the write then does
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_, err := conn.Write(packet)
	if err != nil && h.network == "tcp" {
		h.disconnect() // half a packet would derail the stream
	}
	return err
}

func (h *HEP) disconnect() {
	if h.conn != nil {
		_ = h.conn.Close() // nothing is left to learn from it
		h.conn = nil
	}
}

// callID returns a SIP message's Call-ID, given in full or in compact form.
func callID(message []byte) string {
	for line := range bytes.Lines(message) {
		if len(bytes.TrimSpace(line)) == 0 {
			break
		}
		name, value, _ := bytes.Cut(line, []byte(":"))
		name = bytes.TrimRight(name, " \t")
		if bytes.EqualFold(name, []byte("Call-ID")) || bytes.EqualFold(name, []byte("i")) {
			return string(bytes.TrimSpace(value))
		}
	}
	return ""
}
