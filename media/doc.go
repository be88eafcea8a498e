// Package media sends, receives and measures G.711 over RTP.
//
// A [Receiver] measures one direction. It has no clock and no socket, so it
// serves a live call, a capture and a simulation alike. A [Leg] is one end of a
// live call: a sender, a Receiver and an RTCP session. An [Engine] drives
// thousands of Legs from a few loops.
//
// An instant is a [time.Duration] since an origin that the caller, or the
// Engine, chose.
package media
