package record

// AudioPath says whose audio arrived.
type AudioPath string

// The audio paths.
const (
	PathEcho    AudioPath = "echo"  // our own signal came back
	PathProbe   AudioPath = "probe" // another xrprobe's built-in signal
	PathUnknown AudioPath = "unknown"
)

// Audio is what the inbound audio itself shows, beyond its packets.
type Audio struct {
	// MissingPct is the audio that the timestamps show to have vanished before
	// the packets were numbered.
	MissingPct *float64 `json:"missing_pct"`
	// SpeechPct is the share of frames that carry more than background.
	SpeechPct *float64 `json:"speech_pct"`
	// ClippedPct is the share of speech samples at full scale.
	ClippedPct *float64 `json:"clipped_pct"`

	// Path is nil where the audio was not compared with a reference.
	Path          *AudioPath `json:"path"`
	RoundTripMs   *float64   `json:"round_trip_ms"`
	GainDB        *float64   `json:"gain_db"`
	DropoutPct    *float64   `json:"dropout_pct"`
	MOSLQ         *float64   `json:"mos_lq"`
	DoubletalkPct *float64   `json:"doubletalk_pct"`
	// RoundTripMs is the latest round trip; these are its extremes during the call.
	RoundTripMinMs *float64 `json:"round_trip_min_ms"`
	RoundTripMaxMs *float64 `json:"round_trip_max_ms"`

	// EchoLossDB and EchoDelayMs describe unwanted echo under the peer's signal.
	EchoLossDB  *float64 `json:"echo_loss_db"`
	EchoDelayMs *float64 `json:"echo_delay_ms"`
	// LossOutPct and LossBackPct split the loss of an echo path by direction.
	LossOutPct  *float64 `json:"loss_out_pct"`
	LossBackPct *float64 `json:"loss_back_pct"`
}
