package record

// Source says where a direction's figures come from.
type Source string

// The sources.
const (
	Measured Source = "measured"
	FromXR   Source = "xr"
	FromRR   Source = "rr" // an estimate from plain receiver reports
	None     Source = "none"
)

// Quality is one direction of a call.
type Quality struct {
	Source     Source `json:"source"`
	Expected   *int64 `json:"expected"`
	Lost       *int64 `json:"lost"`
	Discarded  *int64 `json:"discarded"`
	Duplicates *int64 `json:"duplicates"`

	LossPct     *float64 `json:"loss_pct"`
	DiscardPct  *float64 `json:"discard_pct"`
	JitterMs    *float64 `json:"jitter_ms"` // RFC 3550's estimate, averaged over the call
	JitterMaxMs *float64 `json:"jitter_max_ms"`

	BurstDensityPct *float64 `json:"burst_density_pct"`
	GapDensityPct   *float64 `json:"gap_density_pct"`
	BurstMs         *float64 `json:"burst_ms"`
	GapMs           *float64 `json:"gap_ms"`
	BurstRatio      *float64 `json:"burst_ratio"`

	RTTMs       *float64 `json:"rtt_ms"`
	EndSystemMs *float64 `json:"end_system_ms"`
	OneWayMs    *float64 `json:"one_way_ms"`
	Buffer      *Buffer  `json:"buffer"`
	PLC         *bool    `json:"plc"`

	SignalDBm0 *float64 `json:"signal_dbm0"`
	NoiseDBm0  *float64 `json:"noise_dbm0"`

	RFactor *float64 `json:"r_factor"`
	MOSLQ   *float64 `json:"mos_lq"`
	MOSCQ   *float64 `json:"mos_cq"`
	// Extrapolated says that the score lies outside G.107's validated ranges.
	Extrapolated bool `json:"extrapolated,omitempty"`

	// Reported is the far receiver's own word, as it sent it.
	Reported *Reported `json:"reported,omitempty"`
	Timeline *Timeline `json:"timeline,omitempty"`
}

// Buffer is a receiver's jitter buffer at the end of the call.
type Buffer struct {
	Adaptive  *bool   `json:"adaptive"`
	NominalMs float64 `json:"nominal_ms"`
	MaximumMs float64 `json:"maximum_ms"`
	AbsMaxMs  float64 `json:"abs_max_ms"`
	Rate      int     `json:"rate" absent:"ok"` // RFC 3611 4.7.6; 0 is unknown
	// Shrunk counts frames dropped to shrink the buffer. They are not discards.
	Shrunk *int64 `json:"shrunk"`
}

// Reported holds the claims of an endpoint's last VoIP Metrics block.
type Reported struct {
	LossPct      *float64 `json:"loss_pct"`
	DiscardPct   *float64 `json:"discard_pct"`
	RTTMs        *float64 `json:"rtt_ms"`
	RERLDB       *float64 `json:"rerl_db"`
	RFactor      *float64 `json:"r_factor"`
	ExtRFactor   *float64 `json:"ext_r_factor"`
	MOSLQ        *float64 `json:"mos_lq"`
	MOSCQ        *float64 `json:"mos_cq"`
	GapThreshold int      `json:"gmin" absent:"ok"`
}

// Timeline is a direction over time, in equal steps from the start of media.
// The step grows with the call, so that the number of points stays bounded.
type Timeline struct {
	StepS  float64 `json:"step_s"`
	Points []Point `json:"points"`
}

// Point is one step of a Timeline.
type Point struct {
	Expected  int64  `json:"expected"`
	Lost      int64  `json:"lost"`
	Discarded *int64 `json:"discarded"`
	// DelayMs is the worst delay of the step, above that of the fastest packet.
	DelayMs  *float64 `json:"delay_ms"`
	BufferMs *float64 `json:"buffer_ms"`
	MOSLQ    *float64 `json:"mos_lq"`
}
