package collector

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
)

// The thresholds of RFC 3611 4.7.2 and the clock of G.711, as we measure.
const (
	ourGmin    = 16
	sampleRate = 8000
)

// SessionReport returns the RFC 6035 report that ends c, or nil if c was never
// answered with media. Figures that are not known are left out (4.6).
func SessionReport(c record.Call) []byte {
	if c.Media == nil || c.SIP.AnswerMs == nil {
		return nil
	}
	var b body
	b.line("VQSessionReport", "CallTerm")
	b.identity(c)
	b.WriteString("LocalMetrics:\r\n")
	b.metrics(c, c.Inbound)
	if c.Outbound.Source == record.FromXR || c.Outbound.Source == record.FromRR {
		b.WriteString("RemoteMetrics:\r\n")
		b.metrics(c, c.Outbound)
	}
	b.dialog(c)
	return b.Bytes()
}

type body struct{ bytes.Buffer }

// line writes the words that are not empty, and nothing if all are.
func (b *body) line(name string, words ...string) {
	if value := strings.Join(strings.Fields(strings.Join(words, " ")), " "); value != "" {
		b.WriteString(name + ": " + value + "\r\n")
	}
}

func (b *body) identity(c record.Call) {
	origin := c.Local
	if c.Role == record.Callee {
		origin = c.Remote
	}
	var remoteSSRC uint32
	if n := len(c.Media.RemoteSSRCs); n > 0 {
		remoteSSRC = c.Media.RemoteSSRCs[n-1]
	}
	b.line("CallID", word(c.CallID))
	b.line("LocalID", identity(c.Local))
	b.line("RemoteID", identity(c.Remote))
	b.line("OrigID", identity(origin))
	b.line("LocalAddr", address(c.Media.Local, c.Media.LocalSSRC))
	b.line("RemoteAddr", address(cmp.Or(c.Media.LatchedTo, c.Media.Remote), remoteSSRC))
	b.line("LocalGroup", word(cmp.Or(c.Agent, "xrprobe")))
	b.line("RemoteGroup", word(cmp.Or(c.Target, hostOf(c.Remote), "unknown")))
}

func (b *body) dialog(c record.Call) {
	from, to := c.SIP.LocalTag, c.SIP.RemoteTag
	if c.Role == record.Callee {
		from, to = to, from
	}
	if from != "" && to != "" {
		b.line("DialogID", word(c.CallID)+";to-tag="+word(to)+";from-tag="+word(from))
	}
}

func (b *body) metrics(c record.Call, q record.Quality) {
	start := c.Started.UTC().Add(time.Duration(*c.SIP.AnswerMs * float64(time.Millisecond)))
	stop := start.Add(time.Duration(c.DurationS * float64(time.Second)))
	b.line("Timestamps", "START="+start.Format(time.RFC3339), "STOP="+stop.Format(time.RFC3339))
	b.line("SessionDesc", append(session(c), choice("PLC", q.PLC, 3, 1))...)
	if jb := q.Buffer; jb != nil {
		b.line("JitterBuffer", choice("JBA", jb.Adaptive, 3, 2), "JBR="+strconv.Itoa(jb.Rate),
			millis("JBN", &jb.NominalMs), millis("JBM", &jb.MaximumMs), millis("JBX", &jb.AbsMaxMs))
	}
	b.line("PacketLoss", decimal("NLR", q.LossPct), decimal("JDR", q.DiscardPct))
	if q.GapDensityPct != nil {
		const longest = 3600000
		gmin := ourGmin
		if q.Reported != nil {
			gmin = q.Reported.GapThreshold
		}
		b.line("BurstGapLoss", decimal("BLD", q.BurstDensityPct), whole("BD", q.BurstMs, 0, longest),
			decimal("GLD", q.GapDensityPct), whole("GD", q.GapMs, 0, longest), whole("GMIN", new(float64(gmin)), 1, 255))
	}
	b.line("Delay", millis("RTD", q.RTTMs), millis("ESD", q.EndSystemMs), millis("SOWD", q.OneWayMs), millis("IAJ", q.JitterMs))
	var rerl *float64
	if q.Reported != nil {
		rerl = q.Reported.RERLDB
	}
	b.line("Signal", whole("SL", q.SignalDBm0, -99, 99), whole("NL", q.NoiseDBm0, -99, 99), whole("RERL", rerl, 0, 126))
	// The format cannot mark a score as an estimate from plain receiver reports.
	if q.Source != record.FromRR && (q.MOSLQ != nil || q.MOSCQ != nil) {
		b.line("QualityEst", whole("RCQ", q.RFactor, 0, 120), decimal("MOSLQ", q.MOSLQ), decimal("MOSCQ", q.MOSCQ), "QoEEstAlg=G.107")
	}
}

func session(c record.Call) []string {
	words := []string{"PT=" + strconv.Itoa(c.Media.PayloadType)}
	if c.Codec != nil {
		words = append(words, "PD="+word(*c.Codec), "SR="+strconv.Itoa(sampleRate))
	}
	if ms := c.Media.PtimeMs; ms > 0 {
		words = append(words, fmt.Sprintf("PPS=%d FD=%d FO=%d FPP=1", (1000+ms/2)/ms, ms, ms*sampleRate/1000))
	}
	return words
}

func decimal(name string, v *float64) string {
	if v == nil {
		return ""
	}
	return fmt.Sprintf("%s=%.2f", name, *v)
}

func whole(name string, v *float64, lowest, highest float64) string {
	if v == nil {
		return ""
	}
	return fmt.Sprintf("%s=%d", name, int(min(max(math.Round(*v), lowest), highest)))
}

func millis(name string, v *float64) string { return whole(name, v, 0, math.MaxUint16) }

func choice(name string, v *bool, yes, no int) string {
	switch {
	case v == nil:
		return ""
	case *v:
		return fmt.Sprintf("%s=%d", name, yes)
	}
	return fmt.Sprintf("%s=%d", name, no)
}

func address(hostPort string, ssrc uint32) string {
	addr, err := netip.ParseAddrPort(hostPort)
	if err != nil {
		addr = netip.AddrPortFrom(netip.IPv4Unspecified(), 0) // the line is required
	}
	return fmt.Sprintf("IP=%s PORT=%d SSRC=0x%08x", addr.Addr().Unmap().WithZone(""), addr.Port(), ssrc)
}

// identity leaves out a URI's parameters: collectors search the whole report
// for the first "MOSLQ=", and a peer chooses its own URI.
func identity(uri string) string {
	uri, _, _ = strings.Cut(strings.Trim(uri, "<>"), ";")
	return "<" + word(cmp.Or(uri, "sip:anonymous@anonymous.invalid")) + ">"
}

func hostOf(uri string) string {
	uri, _, _ = strings.Cut(uri[strings.LastIndexByte(uri, '@')+1:], ";")
	return strings.TrimPrefix(strings.TrimPrefix(strings.Trim(uri, "<>"), "sips:"), "sip:")
}

// word percent-encodes what would let a peer's text start a line or a field.
func word(s string) string {
	var b strings.Builder
	for _, c := range []byte(s) {
		if c <= ' ' || c >= 0x7f {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}
