package sdpxr_test

import (
	"fmt"
	"net/netip"

	"github.com/xrprobe/xrprobe/sdpxr"
)

func Example() {
	offer := "v=0\r\no=- 1 1 IN IP4 192.0.2.7\r\ns=-\r\nc=IN IP4 192.0.2.7\r\nt=0 0\r\n" +
		"m=audio 7078 RTP/AVP 18 8\r\na=ptime:30\r\na=rtcp-xr:pkt-loss-rle=200 voip-metrics\r\n"

	callee := sdpxr.NewNegotiator(sdpxr.Config{
		RTP: netip.MustParseAddrPort("192.0.2.1:4000"),
		XR:  sdpxr.AllBlocks(),
	})
	_, result, err := callee.Answer([]byte(offer))
	if err != nil {
		fmt.Println("488:", err)
		return
	}
	fmt.Println(result.Audio.Codec, "every", result.PacketTime, "to", result.RTP)
	fmt.Println(result.SendXR, "to", result.RTCP)
	// Output:
	// PCMA every 30ms to 192.0.2.7:7078
	// voip-metrics pkt-loss-rle=200 to 192.0.2.7:7079
}
