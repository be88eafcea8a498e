package sip

import (
	"bytes"
	"strconv"

	gosip "github.com/emiago/sipgo/sip"
)

// fork is an early dialog.
type fork struct {
	rseq   uint64
	answer []byte
}

func (d *dialling) provisional(res *message) {
	c := d.call
	if c.ended {
		d.cancel()
		return
	}
	if res.status == 100 {
		return
	}
	c.update(func(i *Info) {
		if i.Ringing.IsZero() && (res.status == 180 || res.status == 183) {
			i.Ringing = res.at
		}
	})
	f := d.forks[res.toTag]
	if f == nil {
		if len(d.forks) == maxForks {
			return
		}
		if f = new(fork); d.forks == nil {
			d.forks = map[string]*fork{}
		}
		d.forks[res.toTag] = f
	}
	if rseq, err := strconv.ParseUint(res.get("rseq"), 10, 32); err == nil && res.lists("require", "100rel") {
		if f.rseq != 0 && rseq != f.rseq+1 {
			return // a repeat, or ahead of its turn (RFC 3262 4)
		}
		f.rseq = rseq
		d.prack(res)
	}
	if answer := res.description(); answer != nil {
		f.answer = answer
		_ = d.deliver(f, answer) // only the final answer decides the call
	}
}

func (d *dialling) prack(res *message) {
	c := d.call
	early := callerDialog(c.dialog.origin, res)
	x := c.within(&early, &c.sequence, "PRACK")
	x.headers = []gosip.Header{gosip.NewHeader("RAck", res.get("rseq")+" "+strconv.FormatUint(uint64(res.cseq), 10)+" INVITE")}
	x.note = c.note
	x.start()
}

// deliver gives the Session a fork's answer. Once the fork has made an offer of
// its own, the SDP in its responses answers nothing (RFC 3261 13.2.1).
func (d *dialling) deliver(from *fork, answer []byte) error {
	if answer != nil && bytes.Equal(answer, d.answer) || from != nil && from == d.updated {
		return nil
	}
	err := d.call.takeAnswer(answer)
	if err == nil {
		d.answer, d.updated = answer, nil
	}
	return err
}
