package media

import "time"

// A Frame is the audio of one packet.
type Frame struct {
	// At is when the packet was sent, or when it arrived.
	At time.Duration
	// Media is the sender's timestamp, unwrapped.
	Media time.Duration
	// Timeline changes on a new SSRC or a restart of the timestamps. Media is
	// comparable only within one Timeline.
	Timeline int
	// Samples is 8 kHz audio, valid only until the method returns.
	Samples []int16
	// Discarded says that the packet arrived too late or too early to play.
	Discarded bool
}

// A Listener is given the audio of both directions. It is called on a media
// loop, so it must not block.
type Listener interface {
	Sent(Frame)
	// Heard is called in the order of arrival, without duplicates.
	Heard(Frame)
}
