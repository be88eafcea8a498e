package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/audio"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/sdpxr"
	"github.com/xrprobe/xrprobe/sip"
)

// earlyEnd is by how much a call may fall short of its duration without remark.
const earlyEnd = time.Second

// Dial places a call and returns its Record, whatever happens. When ctx ends,
// the call is cancelled or hung up.
func (e *Endpoint) Dial(ctx context.Context, d Dial) record.Call {
	result := make(chan *record.Call, 1)
	e.Start(ctx, &d, func(r *record.Call) { result <- r })
	return *<-result
}

// Start is Dial for many calls at once. It returns when the call is up or has
// failed, and hands over the Record later: a call that is up holds no goroutine.
func (e *Endpoint) Start(ctx context.Context, d *Dial, done func(*record.Call)) {
	c := e.newCall(record.Caller, &d.Profile)
	c.detail, c.allow = d.Detail, d.AllowTarget
	if d.Listen {
		c.analyzer = audio.New(audio.Config{Role: record.Caller})
	}
	if d.Record != nil {
		c.recorder = newRecorder(d.Record)
	}
	if err := c.invite(ctx, d); err != nil {
		r := c.finish(c.failed(err))
		r.Remote = cmp.Or(r.Remote, d.Target)
		done(&r)
		return
	}
	if d.OnAnswer != nil {
		d.OnAnswer(c)
	}
	c.talk(ctx, d.Duration, d.MediaTimeout, func(end ending) {
		if d.OnHangup != nil {
			d.OnHangup()
		}
		if info := c.dialog.Info(); info.EndedByPeer && info.Ended.Sub(info.Answered) < d.Duration-earlyEnd {
			c.note("ended_early", "The peer hung up after %.1f s of the %v asked for. The figures cover only that time.",
				info.Ended.Sub(info.Answered).Seconds(), d.Duration)
		}
		done(new(c.finish(end)))
	})
}

func (c *Call) invite(ctx context.Context, d *Dial) error {
	target, err := sip.ParseTarget(d.Target)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(d.Timeout, DefaultTimeout))
	defer cancel()
	dialog, err := c.endpoint.agent.Dial(ctx, sip.Invite{
		Target: target, Account: d.Account, Session: session{c}, Allow: d.AllowTarget,
		FollowRedirects: d.FollowRedirects, SessionExpires: d.SessionExpires, Ladder: d.Detail,
	})
	c.setDialog(dialog)
	if e, ok := errors.AsType[*sip.Error](err); ok && !d.FollowRedirects && e.Status >= statusMultipleChoices && e.Status <= statusMovedTemporarily {
		return fmt.Errorf("%w, or --follow-redirects", err)
	}
	return err
}

// failed classes the error of a call that was never established.
func (c *Call) failed(err error) ending {
	end := ending{record.Error, err.Error()}
	e, ok := errors.AsType[*sip.Error](err)
	if _, local := errors.AsType[localError](err); !ok || local {
		return end
	}
	end.failure += hint(e)
	switch e.Kind {
	case sip.Rejected, sip.Unauthorized:
		end.outcome = record.Rejected
		if e.Status == statusNotAcceptable || e.Status == statusNotAcceptableAnywhere {
			end.failure += c.whatWasOffered(e.Body)
		}
	case sip.BadSession:
		if c.role == record.Callee {
			end.outcome = record.Rejected
		}
	case sip.Timeout, sip.NoACK:
		end.outcome = record.Timeout
	default:
	}
	return end
}

// hint names the flags that bear on a failure of signalling, to follow its text.
func hint(e *sip.Error) string {
	switch e.Kind {
	case sip.Unauthorized:
		return " (--user, --auth-user, and XRPROBE_PASSWORD or --password-file)"
	case sip.Certificate:
		return " (--tls-ca, --tls-cert, --insecure)"
	case sip.NoACK:
		return " (--public-address)"
	default:
		return ""
	}
}

// whatWasOffered gives both sides of a refused offer. body may describe what the peer takes.
func (c *Call) whatWasOffered(body []byte) string {
	ours := []string{sdpxr.PCMU.String(), sdpxr.PCMA.String()}
	if codecs := c.profile.Codecs; len(codecs) > 0 {
		ours = nil
		for _, codec := range codecs {
			ours = append(ours, codec.String())
		}
	}
	text := fmt.Sprintf(" (we offered %s with --srtp %v; ", strings.Join(ours, ", "), c.profile.SRTP)
	var theirs []string
	sections, _ := sdpxr.Parse(body) // most peers send none
	for _, m := range sections {
		for _, f := range m.Formats {
			theirs = append(theirs, f.String())
		}
	}
	if len(theirs) == 0 {
		return text + "the peer did not list its codecs)"
	}
	return text + "the peer takes " + strings.Join(theirs, ", ") + ")"
}
