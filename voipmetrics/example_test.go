package voipmetrics_test

import (
	"fmt"
	"time"

	"github.com/xrprobe/xrprobe/voipmetrics"
)

func Example() {
	const frame = 20 * time.Millisecond
	var collector voipmetrics.Collector
	for i := range 500 {
		fate := voipmetrics.Played
		if i >= 200 && i < 220 && i%2 == 0 {
			fate = voipmetrics.Lost
		}
		collector.Add(fate, frame)
	}

	ours := collector.Metrics()
	ours.RoundTrip = voipmetrics.Known(80 * time.Millisecond)
	ours.EndSystemDelay = voipmetrics.Known(60 * time.Millisecond)
	var peers voipmetrics.Metrics // the peer has reported nothing
	score := ours.Conditions(peers).Score()

	fmt.Printf("%.0f%% lost, in bursts of %v\n", ours.LossPct, ours.BurstDuration)
	fmt.Printf("%v one way, MOS-CQ %.1f\n", score.OneWay.Value, score.MOSCQ)
	// Output:
	// 2% lost, in bursts of 380ms
	// 100ms one way, MOS-CQ 4.2
}
