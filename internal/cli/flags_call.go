package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/internal/wav"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sdpxr"
	"github.com/xrprobe/xrprobe/sip"
)

// profileFlags say how calls are made and measured, in either role.
type profileFlags struct {
	thresholdFlags
	bufferFlags
	values probe.Profile
	audio  string
}

func (p *profileFlags) add(flags *pflag.FlagSet, defaultXR string) {
	v := &p.values
	p.thresholdFlags.add(flags)
	flags.Var(&settings.List{Text: *parsed(&v.XR, "list", defaultXR, sdpxr.ParseBlocks)}, "xr",
		"the XR blocks: all, none, or some of voip-metrics, stat-summary, rcvr-rtt, pkt-loss-rle, pkt-dup-rle, pkt-rcpt-times")
	p.bufferFlags.add(flags)
	flags.Var(&settings.List{Text: *parsed(&v.Codecs, "list", "PCMU,PCMA", parseCodecs)}, "codec", "the codecs, in order of preference")
	flags.Var(parsed(&v.DTMF, "keys", "", media.ParseDigits), "dtmf", "press these keys once answered; each comma waits a second")
	flags.StringVar(&p.audio, "audio", "", "play this WAV `file` in place of the built-in signal")
	flags.Var(&settings.List{Text: *parsed(&v.Impair, "list", "", media.ParseImpairment)}, "impair",
		"harm what we send, as in loss=2%,delay=40ms,jitter=20ms,seed=1; also burst, reorder, dup and ce")
	flags.Var(parsed(&v.SRTP, "mode", "off", sdpxr.ParseSRTPMode), "srtp", "encrypt media with SDES keys: off, optional or required")
	flags.BoolVar(&v.ECN, "ecn", false, "mark RTP as ECN-capable, and report what the path does with the marks")
	flags.Var(parsed(&v.ECNRLEType, "int", "254", parseECNRLEType), "ecn-rle-type", "the XR block type of per-packet ECN reports")
}

func (p *profileFlags) profile() (profile probe.Profile, err error) {
	profile = p.values
	profile.Thresholds, profile.JitterBuffer, profile.PLC = p.thresholds(), p.config, p.plc
	if p.audio != "" {
		if profile.Audio, err = wav.ReadFile(p.audio); err != nil {
			return profile, fmt.Errorf("--audio: %w", err)
		}
	}
	return profile, nil
}

func parseCodecs(text string) ([]sdpxr.Codec, error) {
	names := map[string]sdpxr.Codec{"pcmu": sdpxr.PCMU, "ulaw": sdpxr.PCMU, "pcma": sdpxr.PCMA, "alaw": sdpxr.PCMA}
	var codecs []sdpxr.Codec
	for name := range strings.FieldsSeq(strings.ReplaceAll(strings.ToLower(text), ",", " ")) {
		codec, ok := names[name]
		if !ok {
			return nil, errors.New("expected PCMU, PCMA or both")
		}
		if !slices.Contains(codecs, codec) {
			codecs = append(codecs, codec)
		}
	}
	return codecs, nil
}

// parseECNRLEType keeps clear of the types that we send for other purposes.
func parseECNRLEType(text string) (uint8, error) {
	n, err := between(8, 254)(text)
	if err != nil || n == 13 {
		return 0, errors.New("expected a block type from 8 to 254, other than 13")
	}
	return uint8(n), nil
}

// parseSpan reads a time that cannot be zero.
func parseSpan(text string) (time.Duration, error) {
	d, err := settings.ParseDuration(text, time.Second)
	if err == nil && d == 0 {
		err = errors.New("expected a time above zero, such as 30s")
	}
	return d, err
}

// dialFlags describe a call to place, all but its duration.
type dialFlags struct {
	accountFlags
	profileFlags
	values probe.Dial
}

func (d *dialFlags) add(flags *pflag.FlagSet, defaultXR string) {
	v := &d.values
	flags.StringVar(&v.Target, "target", "", "the `address` to call, where it is not the argument")
	flags.Var(parsed(&v.Timeout, "duration", probe.DefaultTimeout.String(), parseSpan), "timeout",
		"give up if the call is not answered in this time")
	d.accountFlags.add(flags)
	flags.BoolVar(&v.FollowRedirects, "follow-redirects", false, "follow 3xx responses")
	flags.DurationVar(&v.SessionExpires, "session-expires", 0, "ask for a session timer of this length")
	addMediaTimeout(flags, &v.MediaTimeout)
	d.profileFlags.add(flags, defaultXR)
}

func addMediaTimeout(flags *pflag.FlagSet, timeout *time.Duration) {
	flags.Var(parsed(timeout, "duration", probe.DefaultMediaTimeout.String(), parseSpan), "media-timeout",
		"hang up when the peer has sent nothing for this long")
}

// dial checks the flags, with the command's arguments as the target, and
// returns the call.
func (d *dialFlags) dial(args []string) (probe.Dial, error) {
	dial, err := d.untargeted()
	switch {
	case err != nil:
		return dial, err
	case len(args) > 1:
		return dial, fmt.Errorf("expected one target, got %d arguments: put quotes around one that holds spaces", len(args))
	case len(args) == 1:
		dial.Target = args[0]
	case dial.Target == "":
		return dial, errors.New("no target: give an address such as sip:echo@pbx.example.com")
	}
	_, err = sip.ParseTarget(dial.Target)
	return dial, err
}

// untargeted is dial for a command whose targets may come from elsewhere.
func (d *dialFlags) untargeted() (dial probe.Dial, err error) {
	dial = d.values
	if dial.Account, err = d.account(); err != nil {
		return dial, err
	}
	dial.Profile, err = d.profile()
	return dial, err
}
