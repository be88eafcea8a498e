// Package probe joins signalling, negotiation and media into one call, and
// turns that call into a Record. Every command that calls or answers uses it.
package probe

import (
	"crypto/tls"
	"io"
	"log/slog"
	"net/netip"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/tap"
	"github.com/xrprobe/xrprobe/internal/verdict"
	"github.com/xrprobe/xrprobe/jitterbuffer"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sdpxr"
	"github.com/xrprobe/xrprobe/sip"
)

// The defaults that a zero duration stands for.
const (
	DefaultTimeout      = 30 * time.Second
	DefaultMediaTimeout = 30 * time.Second
	DefaultMaxDuration  = 4 * time.Hour
)

// Options describes one process's endpoint.
type Options struct {
	// Listen and ListenTLS are as in sip.Config.
	Listen, ListenTLS string
	PublicAddress     netip.Addr
	RTPPorts          media.PortRange
	CallsPerPort      int
	DSCP              uint8
	TLS               *tls.Config
	UserAgent         string

	// Trace gets SIP as text, and Pcap all packets. Neither gets a secret.
	Trace, Pcap io.Writer
	Observer    tap.Observer
	Log         *slog.Logger
}

// Profile says how calls are made and measured.
type Profile struct {
	XR sdpxr.Blocks
	// Codecs is in order of preference. Nil is PCMU, then PCMA.
	Codecs       []sdpxr.Codec
	JitterBuffer jitterbuffer.Config
	PLC          bool
	// Audio is 8 kHz, and nil for the built-in signal. It must not change.
	Audio      []int16
	Impair     media.Impairment
	SRTP       sdpxr.SRTPMode
	ECN        bool
	ECNRLEType uint8
	// DTMF is sent after the answer, as media.ParseDigits returns it.
	DTMF       string
	Thresholds verdict.Thresholds

	// Detail keeps the SIP ladder and the timelines, and Listen compares the
	// audio with the reference. Serve grants both only while it has few calls.
	Detail, Listen bool
}

// Dial describes a call to place.
type Dial struct {
	Target  string
	Account sip.Account
	// Duration counts from the answer, and Timeout bounds the wait for it.
	Duration, Timeout time.Duration
	MediaTimeout      time.Duration
	Profile
	FollowRedirects bool
	SessionExpires  time.Duration
	// AllowTarget is asked about every address that SIP or media would go to.
	AllowTarget func(netip.Addr) bool
	// Record gets what was played out, as WAV.
	Record io.WriteSeeker

	OnAnswer func(*Call)
	// OnHangup is called when an answered call is over for the peer, which is a
	// little before its Record is ready.
	OnHangup func()
}

// Answer describes how calls are taken.
type Answer struct {
	Profile
	Echo bool
	// EarlyMedia is how long audio plays before the call is answered.
	EarlyMedia time.Duration
	// Allow replaces loopback and the private ranges. A registrar is always allowed.
	Allow []netip.Prefix
	// MaxCalls is unlimited if 0.
	MaxCalls                  int
	MaxDuration, MediaTimeout time.Duration
	// Record, if set, opens the WAV file for what a call played out.
	Record func(callID string) (WAVFile, error)

	// OnReady is called once calls are taken.
	OnReady  func()
	OnAnswer func(*Call)
	// OnRecord is called for each call that was not turned away at the door,
	// from many goroutines.
	OnRecord func(record.Call)
}

// WAVFile is where a callee records.
type WAVFile interface {
	io.WriteSeeker
	io.Closer
}
