package media

import (
	"time"

	"github.com/xrprobe/xrprobe/voipmetrics"
)

// loudEnough is -30 dBm0. Few senders take a frame above it for silence.
const loudEnough = 1e-3

// holes finds audio that vanished before the packets were numbered: holes in
// the timestamps between packets whose numbers follow each other.
//
// Silence suppression leaves such holes too, and some senders do not mark it.
// So a hole counts unless this sender is seen to pause in that way.
type holes struct {
	// audio is that of the packets that directly followed another.
	audio time.Duration
	// A hole is long if it is more than maxFrame.
	shortAfterLoud, shortAfterQuiet, longAfterLoud time.Duration
	// pauses says that the sender suppresses silence, and unmarkedPauses counts
	// the long holes after quiet that had no marker or comfort noise.
	pauses         bool
	unmarkedPauses int
}

func (h *holes) note(hole time.Duration, announced, afterLoud bool) {
	switch {
	case announced:
		h.pauses = true
	case hole <= maxFrame && afterLoud:
		h.shortAfterLoud += hole
	case hole <= maxFrame:
		h.shortAfterQuiet += hole
	case afterLoud:
		h.longAfterLoud += hole
	default:
		h.pauses = true
		h.unmarkedPauses++
	}
}

// fill takes back a hole whose audio came after all.
func (h *holes) fill(audio time.Duration) {
	fromLoud := min(audio, h.shortAfterLoud)
	h.shortAfterLoud -= fromLoud
	h.shortAfterQuiet -= min(audio-fromLoud, h.shortAfterQuiet)
}

func (h *holes) missingPct() voipmetrics.Optional[float64] {
	missing := h.shortAfterLoud
	if h.unmarkedPauses < 2 { // one alone may be an outage
		missing += h.shortAfterQuiet
	}
	if !h.pauses {
		missing += h.longAfterLoud
	}
	return percent(int64(missing), int64(missing+h.audio))
}
