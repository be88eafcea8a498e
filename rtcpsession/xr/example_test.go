package xr_test

import (
	"fmt"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

func Example() {
	span := xr.Span{SSRC: 7, Begin: 13821, End: 13866}
	data := xr.AppendRLE(nil, xr.TypeLossRLE, span, func(seq uint16) bool { return seq != 13842 && seq != 13844 })
	fmt.Printf("%x\n", data)

	for block, err := range xr.Blocks(data) {
		if err != nil || block.Type != xr.TypeLossRLE {
			continue
		}
		trace, err := xr.ParseRLE(block)
		if err != nil {
			continue
		}
		for seq, received := range trace.All() {
			if !received {
				fmt.Println("lost", seq)
			}
		}
	}
	// Output:
	// 010000040000000735fd362a4015afff40090000
	// lost 13842
	// lost 13844
}
