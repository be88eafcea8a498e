package media_test

import (
	"fmt"
	"time"

	"github.com/pion/rtp"

	"github.com/xrprobe/xrprobe/media"
)

func ExampleReceiver() {
	receiver := media.NewReceiver(media.ReceiverConfig{})
	for i := range 500 {
		packet := rtp.Packet{
			Header:  rtp.Header{Version: 2, SequenceNumber: uint16(i), Timestamp: uint32(160 * i), SSRC: 1},
			Payload: make([]byte, 160),
		}
		data, _ := packet.Marshal()
		if i%50 != 25 {
			receiver.Push(media.Packet{Data: data, At: time.Duration(i) * 20 * time.Millisecond})
		}
	}
	stats := receiver.Stats()
	fmt.Printf("%d of %d lost, %d discarded\n", stats.Lost, stats.Expected, stats.Discarded)
	// Output: 10 of 500 lost, 0 discarded
}
