package record

import "time"

// Stream is the Record of one RTP stream in a capture.
type Stream struct {
	Schema    int       `json:"schema"`
	Kind      Kind      `json:"kind"`
	CallID    *string   `json:"call_id"` // nil for RTP without its SIP
	From      string    `json:"from"`
	To        string    `json:"to"`
	SSRC      uint32    `json:"ssrc"`
	Started   time.Time `json:"started" absent:"ok"`
	DurationS float64   `json:"duration_s" absent:"ok"`
	Codec     *string   `json:"codec"`
	Packets   int64     `json:"packets" absent:"ok"`
	Pass      bool      `json:"pass" absent:"ok"`

	Quality Quality `json:"quality"`
	Audio   Audio   `json:"audio"`
	// Claimed is what the stream's receiver said of it in RTCP.
	Claimed  Quality   `json:"claimed"`
	Checks   []Check   `json:"checks"`
	Findings []Finding `json:"findings"`
}

// Length returns the stream's duration and packets, or nil for a Record that
// left them out: no stream is without packets, and only a lone one takes no time.
func (s *Stream) Length() (durationS *float64, packets *int64) {
	if s.Packets > 0 {
		packets = &s.Packets
	}
	if s.DurationS > 0 || s.Packets == 1 {
		durationS = &s.DurationS
	}
	return durationS, packets
}
