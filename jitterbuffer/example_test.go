package jitterbuffer_test

import (
	"fmt"
	"time"

	"github.com/xrprobe/xrprobe/jitterbuffer"
)

func Example() {
	const ms = time.Millisecond
	buffer := jitterbuffer.New(jitterbuffer.Config{Fixed: 60 * ms})

	for _, p := range []jitterbuffer.Packet{
		{Arrival: 1000 * ms, Media: 0},
		{Arrival: 1045 * ms, Media: 40 * ms},
		{Arrival: 1050 * ms, Media: 20 * ms},
		{Arrival: 1150 * ms, Media: 60 * ms},
	} {
		p.Duration = 20 * ms
		if d := buffer.Push(p); d.Action == jitterbuffer.Played {
			fmt.Println(p.Media, "plays at", d.PlayAt)
		} else {
			fmt.Println(p.Media, "does not play: it was delayed by", d.Delay)
		}
	}
	// Output:
	// 0s plays at 1.06s
	// 40ms plays at 1.1s
	// 20ms plays at 1.08s
	// 60ms does not play: it was delayed by 90ms
}
