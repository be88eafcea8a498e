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
	Started   time.Time `json:"started"`
	DurationS float64   `json:"duration_s"`
	Codec     *string   `json:"codec"`
	Packets   int64     `json:"packets"`
	Pass      bool      `json:"pass"`

	Quality Quality `json:"quality"`
	Audio   Audio   `json:"audio"`
	// Claimed is what the stream's receiver said of it in RTCP.
	Claimed  Quality   `json:"claimed"`
	Checks   []Check   `json:"checks"`
	Findings []Finding `json:"findings"`
}
