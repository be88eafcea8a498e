package media

import "time"

const (
	// lostAfter is how late a packet may be and still count as having arrived.
	lostAfter = 2 * time.Second
	// minFrame and maxFrame bound the audio in one packet, for telling what is plausible.
	minFrame = 10 * time.Millisecond
	maxFrame = 200 * time.Millisecond
)
