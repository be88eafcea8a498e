package report

import (
	"encoding/csv"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// csvTable has a row for each call or stream. A figure that is not known is an empty cell.
type csvTable struct {
	spool *spool
	rows  *csv.Writer
}

func newCSV(s *spool) *csvTable { return &csvTable{spool: s, rows: csv.NewWriter(s)} }

func (t *csvTable) call(c *record.Call) { t.add(columnsOf(c, nil)) }

func (t *csvTable) stream(s *record.Stream) {
	t.add(columnsOf(&record.Call{
		Kind: record.KindStream, CallID: orEmpty(s.CallID), Local: s.To, Remote: s.From, Started: s.Started, Pass: s.Pass,
		Codec: s.Codec, Inbound: s.Quality, Audio: s.Audio, Checks: s.Checks, Findings: s.Findings,
	}, s))
}

func (t *csvTable) add(r *csvRow) {
	_ = t.rows.Write(r.cells) // the spool remembers an error
}

func (t *csvTable) write(w io.Writer, _ *summary.Totals) error {
	t.rows.Flush()
	if _, err := io.WriteString(w, strings.Join(columnsOf(new(record.Call), nil).names, ",")+"\n"); err != nil {
		return err
	}
	return t.spool.copyTo(w)
}

// csvRow gets each column's name with its cell, so that the two cannot part.
type csvRow struct{ names, cells []string }

// columnsOf lays out a call, or a stream s as the call that its receiver would
// have recorded. Columns are only ever added, at the end.
func columnsOf(c *record.Call, s *record.Stream) *csvRow {
	r := &csvRow{make([]string, 0, 80), make([]string, 0, 80)}
	r.text("kind", string(c.Kind))
	r.text("call_id", c.CallID)
	r.plain("started", instant(c.Started))
	r.text("role", string(c.Role))
	r.text("target", c.Target)
	r.text("agent", c.Agent)
	r.text("local", c.Local)
	r.text("remote", c.Remote)
	r.text("outcome", string(c.Outcome))
	r.plain("pass", strconv.FormatBool(c.Pass))
	durationS := &c.DurationS
	if s != nil {
		durationS, _ = s.Length()
	}
	r.number("duration_s", durationS)
	r.text("codec", orEmpty(c.Codec))
	r.number("sip_status", toFloat(c.SIP.Status))
	r.text("sip_reason", c.SIP.Reason)
	r.number("sip_ringing_ms", c.SIP.RingingMs)
	r.number("sip_answer_ms", c.SIP.AnswerMs)
	r.text("sip_peer_name", c.SIP.PeerName)
	r.text("sip_peer_agent", c.SIP.PeerAgent)
	r.quality("inbound_", &c.Inbound)
	r.quality("outbound_", &c.Outbound)
	r.number("audio_missing_pct", c.Audio.MissingPct)
	r.number("audio_round_trip_ms", c.Audio.RoundTripMs)
	r.number("audio_dropout_pct", c.Audio.DropoutPct)
	r.number("audio_mos_lq", c.Audio.MOSLQ)
	overloaded, ssrc, claimed := strconv.FormatBool(c.Probe.Overloaded), "", new(record.Quality)
	if s != nil {
		overloaded, ssrc, claimed = "", hexSSRC(s.SSRC), &s.Claimed
	}
	r.plain("probe_overloaded", overloaded)
	r.plain("ssrc", ssrc)
	r.text("claimed_source", string(claimed.Source))
	r.number("claimed_loss_pct", claimed.LossPct)
	r.number("claimed_jitter_ms", claimed.JitterMs)
	codes := make([]string, len(c.Findings))
	for i, f := range c.Findings {
		codes[i] = f.Code
	}
	r.text("findings", strings.Join(codes, " "))
	r.text("failure", c.Failure)
	return r
}

func (r *csvRow) quality(prefix string, q *record.Quality) {
	r.text(prefix+"source", string(q.Source))
	r.number(prefix+"expected", toFloat(q.Expected))
	r.number(prefix+"lost", toFloat(q.Lost))
	r.number(prefix+"discarded", toFloat(q.Discarded))
	r.number(prefix+"duplicates", toFloat(q.Duplicates))
	r.number(prefix+"loss_pct", q.LossPct)
	r.number(prefix+"discard_pct", q.DiscardPct)
	r.number(prefix+"burst_density_pct", q.BurstDensityPct)
	r.number(prefix+"burst_ms", q.BurstMs)
	r.number(prefix+"gap_density_pct", q.GapDensityPct)
	r.number(prefix+"jitter_ms", q.JitterMs)
	r.number(prefix+"rtt_ms", q.RTTMs)
	r.number(prefix+"one_way_ms", q.OneWayMs)
	r.number(prefix+"signal_dbm0", q.SignalDBm0)
	r.number(prefix+"noise_dbm0", q.NoiseDBm0)
	r.number(prefix+"r_factor", q.RFactor)
	r.number(prefix+"mos_lq", q.MOSLQ)
	r.number(prefix+"mos_cq", q.MOSCQ)
}

func (r *csvRow) plain(name, cell string) {
	r.names, r.cells = append(r.names, name), append(r.cells, cell)
}

func (r *csvRow) number(name string, v *float64) {
	if v == nil {
		r.plain(name, "")
		return
	}
	r.plain(name, strconv.FormatFloat(*v, 'f', -1, 64))
}

// formula finds where a spreadsheet would start one: at the start of the cell,
// or after a semicolon, at which half the world's spreadsheets split the row.
var formula = regexp.MustCompile(`(^|;)([\s\p{Z}"]*[=+\-@＝＋－＠])`)

func (r *csvRow) text(name, text string) {
	text = screen.Text(text)
	if strings.ContainsAny(text, "=+-@＝＋－＠") {
		text = formula.ReplaceAllString(text, "$1'$2")
	}
	r.plain(name, text)
}

func instant(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}
