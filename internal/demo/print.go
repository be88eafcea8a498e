package demo

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/media"
)

const rowFormat = "%-20s%18s%20s%20s"

// Print writes the caller's screen, then the comparison for each direction.
func (r Result) Print(w io.Writer) error {
	if err := screen.Call(w, r.Caller); err != nil {
		return err
	}
	style, roundTrip := screen.StyleOf(w), r.Link.Out.Delay+r.Link.Back.Delay
	lines := []string{"", "The link's faults are known, so the figures can be checked:"}
	for _, d := range []direction{
		{"Caller", "answerer", r.Link.Out, r.Caller, r.Answerer},
		{"Answerer", "caller", r.Link.Back, r.Answerer, r.Caller},
	} {
		heading := fmt.Sprintf(rowFormat, d.from+" to "+d.to, "injected", d.to+" measured", strings.ToLower(d.from)+" was told")
		lines = append(lines, "", style.Bold(heading))
		for _, row := range d.rows(roundTrip) {
			lines = append(lines, fmt.Sprintf(rowFormat, "  "+row[0], row[1], row[2], row[3]))
		}
	}
	lines = append(lines, "")
	lines = append(lines, screen.Wrap("", "Each sender was told in RTCP XR, which rounds rates to 1/256. "+
		"Jitter is the mean change in delay from packet to packet (RFC 3550): two thirds of an even spread.")...)
	if r.Caller.Probe.Overloaded || r.Answerer.Probe.Overloaded {
		lines = append(lines, style.Warn("This machine was too busy to send on time, which added jitter of its own."))
	}
	_, err := io.WriteString(w, strings.Join(lines, "\n")+"\n")
	return err
}

type direction struct {
	from, to         string
	faults           media.Impairment
	sender, receiver record.Call
}

// rows returns each figure's name, truth, measurement and report.
func (d direction) rows(roundTrip time.Duration) [][4]string {
	var injected record.Injected
	if counted := d.sender.Media.Injected; counted != nil {
		injected = *counted
	}
	heard, told := d.receiver.Inbound, d.sender.Outbound
	jitter := screen.Millis(record.Millis(d.faults.Jitter * 2 / 3))
	if d.faults.Jitter > 0 {
		jitter = fmt.Sprintf("±%v: %s", d.faults.Jitter, jitter)
	}
	return [][4]string{
		{"Packets lost", screen.Count(&injected.Lost), screen.Count(heard.Lost), screen.Count(told.Lost)},
		{"Duplicates", screen.Count(&injected.Duplicated), screen.Count(heard.Duplicates), screen.Count(told.Duplicates)},
		{"Jitter", jitter, screen.Millis(heard.JitterMs), screen.Millis(told.JitterMs)},
		{"Round trip", screen.Millis(record.Millis(roundTrip)), screen.Millis(heard.RTTMs), screen.Millis(told.RTTMs)},
		{"MOS", "", screen.MOS(heard.MOSCQ), screen.MOS(told.MOSCQ)},
	}
}
