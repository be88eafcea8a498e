package rtcpsession

import (
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

const (
	ourSSRC   = 0x0A0A0A0A
	peerSSRC  = 0x0B0B0B0B
	relaySSRC = 0x0C0C0C0C
	firstSeq  = 65400 // so that every test crosses a wrap
	ptime     = 20 * time.Millisecond
)

var origin = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

func newSession(ssrc uint32, seed uint64, r sdpxr.Result) *Session {
	s := New(Config{SSRC: ssrc, CNAME: "probe@example.com", Origin: origin, Seed: seed})
	s.Negotiated(0, r)
	return s
}

func everything() sdpxr.Result {
	return sdpxr.Result{Send: true, Receive: true, SendXR: sdpxr.AllBlocks()}
}

// sentBy is the state of a sender that has not paused.
func sentBy(now time.Duration) Sent {
	n := int64(now / ptime)
	return Sent{Packets: n, Octets: 160 * n, HighestSeq: seqOf(n)}
}

func seqOf(position int64) uint32 { return uint32(firstSeq + position - 1) }

// nextReport runs the timer until a report is due.
func nextReport(s *Session) time.Duration {
	for {
		if now := s.Deadline(); now == Never || s.Due(now) {
			return now
		}
	}
}

func marshal(t testing.TB, packets ...rtcp.Packet) []byte {
	t.Helper()
	data, err := rtcp.Marshal(packets)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func unmarshal(t testing.TB, datagram []byte) []rtcp.Packet {
	t.Helper()
	packets, err := rtcp.Unmarshal(datagram)
	if err != nil {
		t.Fatalf("pion cannot read %x: %v", datagram, err)
	}
	return packets
}

func blocksIn(datagram []byte, t xr.BlockType) (blocks []xr.Block, size int) {
	for _, b := range Parse(datagram)[0].Blocks {
		if b.Type == t {
			blocks, size = append(blocks, b), size+4+len(b.Contents)
		}
	}
	return blocks, size
}

// path says how many copies of the n-th packet arrive, and with which mark.
type path func(n int64, mark xr.ECN) (copies int, arrives xr.ECN)

// oneWayCall is audio from one session to another, with RTCP both ways, in virtual time.
type oneWayCall struct {
	sender, receiver *Session
	now              time.Duration
	rx               Reception
	first, highest   int64
	// arrived is the truth, and reports are the receiver's compounds with their instants.
	arrived     ECNCounts
	reports     [][]byte
	reportTimes []time.Duration
}

func newCall(seed uint64, r sdpxr.Result) *oneWayCall {
	return &oneWayCall{sender: newSession(ourSSRC, seed, r), receiver: newSession(peerSSRC, ^seed, r)}
}

func (c *oneWayCall) run(d time.Duration, p path) {
	for end := c.now + d; c.now < end; {
		c.now += ptime
		sent := sentBy(c.now)
		if copies, mark := p(sent.Packets, c.sender.NextECN()); copies > 0 {
			c.deliver(sent.Packets, copies, mark)
		}
		if c.sender.Due(c.now) {
			c.receiver.Receive(c.now, c.sender.AppendReport(nil, c.now, sent, Reception{}), Sent{})
		}
		if c.receiver.Due(c.now) {
			c.report(c.receiver.AppendReport(nil, c.now, Sent{}, c.rx))
		}
	}
}

func (c *oneWayCall) deliver(n int64, copies int, mark xr.ECN) {
	log := c.receiver.Log()
	if c.first == 0 {
		c.first, c.highest = n, n-1
		log.Start(ourSSRC)
	}
	for c.highest++; c.highest < n; c.highest++ {
		log.Add(Arrival{Seq: uint16(seqOf(c.highest))})
	}
	log.Add(Arrival{Seq: uint16(seqOf(n)), Received: true, Time: uint32(160 * n), TTL: 57, ECN: mark})
	for i := range copies {
		if i > 0 {
			log.Duplicate(uint16(seqOf(n)))
		}
		c.arrived.Add(mark)
	}
	c.receiver.ECNArrived(c.now, mark)
	c.rx = Reception{
		SSRC: ourSSRC, HighestSeq: seqOf(n), Expected: n - c.first + 1, ECN: c.arrived,
		Received: c.rx.Received + int64(copies), Duplicates: c.rx.Duplicates + int64(copies-1),
	}
}

func (c *oneWayCall) report(datagram []byte) {
	c.reports, c.reportTimes = append(c.reports, datagram), append(c.reportTimes, c.now)
	c.sender.Receive(c.now, datagram, sentBy(c.now))
}

func (c *oneWayCall) hangUp() { c.report(c.receiver.AppendBye(nil, c.now, Sent{}, c.rx)) }

func clean(_ int64, mark xr.ECN) (int, xr.ECN) { return 1, mark }
