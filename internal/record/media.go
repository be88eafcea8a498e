package record

// Media is what was negotiated for a call's audio, and how it travelled.
type Media struct {
	Local string `json:"local"`
	// Remote is the RTP address that the peer's SDP gave.
	Remote string `json:"remote"`
	// LatchedTo is where the peer's RTP really came from, if not from Remote.
	LatchedTo   string   `json:"latched_to,omitempty"`
	PayloadType int      `json:"payload_type"`
	PtimeMs     int      `json:"ptime_ms"`
	SRTP        string   `json:"srtp,omitempty"` // the crypto suite
	LocalSSRC   uint32   `json:"local_ssrc"`
	RemoteSSRCs []uint32 `json:"remote_ssrcs"`
	PeerCNAME   string   `json:"peer_cname,omitempty"`

	// XRNegotiated says that the peer's SDP had a=rtcp-xr.
	XRNegotiated bool `json:"xr_negotiated"`
	// XRSent and XRReceived list XR block types.
	XRSent     []int `json:"xr_sent"`
	XRReceived []int `json:"xr_received"`

	PacketsSent  int64 `json:"packets_sent"`
	RTCPSent     int64 `json:"rtcp_sent"`
	RTCPReceived int64 `json:"rtcp_received"`
	// ReportsIgnored counts reports that were stale or about another source.
	ReportsIgnored int64 `json:"reports_ignored"`
	// PeerDeaf says that the peer's reports show our audio not reaching it.
	PeerDeaf bool `json:"peer_deaf"`
	// Strangers counts packets from addresses that are no part of the call.
	Strangers int64 `json:"strangers"`
	// Undecryptable counts packets that failed SRTP authentication.
	Undecryptable int64 `json:"undecryptable"`

	DSCPReceived *int    `json:"dscp_received"`
	DSCPSent     int     `json:"dscp_sent"`
	DTMFSent     string  `json:"dtmf_sent"`
	DTMFReceived string  `json:"dtmf_received"`
	HoldS        float64 `json:"hold_s"`
	// QuietTailS is how long before the end the last RTP arrived, hold and
	// announced silence aside.
	QuietTailS float64 `json:"quiet_tail_s"`

	ECN      *ECN      `json:"ecn,omitempty"`
	Injected *Injected `json:"injected,omitempty"`
}

// ECNPath is what a path does with ECN marks.
type ECNPath string

// What is known of a path.
const (
	ECNUnknown   ECNPath = "unknown"
	ECNCarried   ECNPath = "carried"
	ECNCongested ECNPath = "congested" // carried, and some packets were marked CE
	ECNBleached  ECNPath = "bleached"
	ECNBlocked   ECNPath = "blocked" // marked packets are dropped
)

// ECN is the result of --ecn.
type ECN struct {
	Negotiated bool `json:"negotiated"`
	// Path is about the outbound direction, where we know what was marked.
	Path       ECNPath    `json:"path"`
	MarkedSent int64      `json:"marked_sent"`
	Inbound    *ECNCounts `json:"inbound"`
	Outbound   *ECNCounts `json:"outbound"`
}

// ECNCounts counts packets by the ECN bits with which they arrived.
type ECNCounts struct {
	ECT0   int64 `json:"ect0"`
	ECT1   int64 `json:"ect1"`
	CE     int64 `json:"ce"`
	NotECT int64 `json:"not_ect"`
}

// Injected is what --impair did to the packets that we sent.
type Injected struct {
	Lost       int64 `json:"lost"`
	Duplicated int64 `json:"duplicated"`
	Reordered  int64 `json:"reordered"`
	MarkedCE   int64 `json:"marked_ce"`
}
