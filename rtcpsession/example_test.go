package rtcpsession_test

import (
	"fmt"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/sdpxr"
)

// Alice sends 100 packets, of which Bob misses two, and learns so from his report.
func Example() {
	agreed := sdpxr.Result{Send: true, Receive: true, SendXR: sdpxr.AllBlocks()}
	alice := rtcpsession.New(rtcpsession.Config{SSRC: 1, CNAME: "alice", Origin: time.Now()})
	bob := rtcpsession.New(rtcpsession.Config{SSRC: 2, CNAME: "bob", Origin: time.Now()})
	alice.Negotiated(0, agreed)
	bob.Negotiated(0, agreed)

	bob.Log().Start(1)
	for seq := range uint16(100) {
		bob.Log().Add(rtcpsession.Arrival{Seq: seq, Received: seq != 40 && seq != 41})
	}
	heard := rtcpsession.Reception{SSRC: 1, HighestSeq: 99, Expected: 100, Received: 98}

	now := bob.Deadline()
	for !bob.Due(now) {
		now = bob.Deadline()
	}
	datagram := bob.AppendReport(nil, now, rtcpsession.Sent{}, heard)
	alice.Receive(now, datagram, rtcpsession.Sent{Packets: 100, HighestSeq: 99})

	peer := alice.Peer()
	fmt.Println(peer.CNAME, "lost", peer.Report.Lost, "of", peer.Report.Expected)
	// Output: bob lost 2 of 100
}
