// Package record defines the Record, the one JSON object that describes a call
// or a stream, and reads and writes Records as JSON Lines.
//
// Units are in the field names. A figure that is not known is nil here and
// null in JSON, never zero.
package record

import "time"

// Schema is the version of the format that this package writes.
const Schema = 1

// Kind says what a line of a Records file describes.
type Kind string

// The kinds of line.
const (
	KindCall    Kind = "call"
	KindStream  Kind = "stream"
	KindSummary Kind = "summary"
)

// Role is the probe's part in a call.
type Role string

// The roles.
const (
	Caller Role = "caller"
	Callee Role = "callee"
)

// Outcome is how a call ended.
type Outcome string

// The outcomes.
const (
	Completed Outcome = "completed"
	Rejected  Outcome = "rejected"
	Timeout   Outcome = "timeout"
	NoMedia   Outcome = "no_media" // answered, but no audio arrived
	Dropped   Outcome = "dropped"  // answered, then broken off without a proper hang-up
	Error     Outcome = "error"
)

// Call is the Record of one call.
type Call struct {
	Schema int    `json:"schema"`
	Kind   Kind   `json:"kind"`
	CallID string `json:"call_id"`
	Role   Role   `json:"role"`
	Local  string `json:"local,omitempty"`
	Remote string `json:"remote"`
	// Target is the name that a monitor's configuration gives the remote end.
	Target string `json:"target,omitempty"`
	// Agent is the fleet agent that placed the call.
	Agent   string    `json:"agent,omitempty"`
	Started time.Time `json:"started"`
	Outcome Outcome   `json:"outcome"`
	// Failure names the cause and the next step, unless the call completed.
	Failure string `json:"failure,omitempty"`
	// Cancelled says that an interrupted load test gave the call up before it
	// was answered, which is no fault of the peer.
	Cancelled bool `json:"cancelled,omitempty"`
	Pass      bool `json:"pass"`
	// DurationS runs from the answer to the hang-up.
	DurationS float64 `json:"duration_s"`
	Codec     *string `json:"codec"`

	SIP      SIP       `json:"sip"`
	Media    *Media    `json:"media"` // nil if no media was negotiated
	Inbound  Quality   `json:"inbound"`
	Outbound Quality   `json:"outbound"`
	Audio    Audio     `json:"audio"`
	Probe    Health    `json:"probe"`
	Checks   []Check   `json:"checks"`
	Findings []Finding `json:"findings"`
}

// Party names one end of a call.
type Party string

// The parties.
const (
	Us   Party = "local"
	Peer Party = "remote"
)

// SIP is the signalling of a call. Times count from the first INVITE.
type SIP struct {
	Status    *int     `json:"status"` // the INVITE's final response
	Reason    string   `json:"reason"`
	RingingMs *float64 `json:"ringing_ms"`
	AnswerMs  *float64 `json:"answer_ms"`
	Transport string   `json:"transport,omitempty"`
	LocalTag  string   `json:"local_tag,omitempty"`
	RemoteTag string   `json:"remote_tag,omitempty"`
	PeerName  string   `json:"peer_name,omitempty"`
	PeerAgent string   `json:"peer_agent,omitempty"`
	EndedBy   Party    `json:"ended_by,omitempty"`
	Ladder    []Rung   `json:"ladder,omitempty"`
}

// Rung is one SIP message of a call.
type Rung struct {
	AtMs float64 `json:"at_ms"`
	From Party   `json:"from"`
	// Label is the method, or the status and reason.
	Label string `json:"label"`
}

// Health is what the probe itself did wrong during a call.
type Health struct {
	// Overloaded says that the figures are not to be trusted.
	Overloaded    bool     `json:"overloaded"`
	SendLateP99Ms *float64 `json:"send_late_p99_ms"`
	// SendErrors counts packets that this host refused to send.
	SendErrors int64 `json:"send_errors"`
	// SocketDrops counts packets that arrived but found our socket full.
	SocketDrops int64 `json:"socket_drops"`
}

// Check is one threshold, held against one figure.
type Check struct {
	Name   string   `json:"name"`   // the flag, such as "min-mos"
	Figure string   `json:"figure"` // the JSON path, such as "inbound.mos_cq"
	Limit  float64  `json:"limit"`
	Value  *float64 `json:"value"`
	Pass   *bool    `json:"pass"` // nil where the figure is not known
}

// Finding is something about a call that a person should know, in plain words.
type Finding struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}
