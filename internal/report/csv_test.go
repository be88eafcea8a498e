package report

import (
	"encoding/csv"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/recordtest"
)

func csvRows(t testing.TB, feed func(*Files)) (rows []map[string]string) {
	t.Helper()
	table, err := csv.NewReader(strings.NewReader(render(t, Paths{CSV: "-"}, feed))).ReadAll()
	check(t, err)
	for _, cells := range table[1:] {
		row := map[string]string{}
		for i, name := range table[0] {
			row[name] = cells[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestCSVHasARowForEachRecord(t *testing.T) {
	rows := csvRows(t, func(f *Files) {
		f.Call(recordtest.Poor(3))
		f.Call(recordtest.Rejected(486, "Busy, here"))
		f.Stream(recordtest.Stream())
	})
	for i, want := range []map[string]string{
		{
			"kind": "call", "started": "2026-12-20T10:00:00.000Z", "pass": "false", "sip_answer_ms": "1040.3", "inbound_lost": "10",
			"inbound_mos_cq": "3", "inbound_signal_dbm0": "-18.1", "outbound_loss_pct": "0.602", "outbound_discard_pct": "0",
			"outbound_discarded": "", "findings": "bursty_loss", "ssrc": "",
		},
		{"outcome": "rejected", "sip_status": "486", "sip_reason": "Busy, here", "inbound_loss_pct": "", "inbound_source": "none"},
		{"kind": "stream", "remote": "192.0.2.9:30000", "ssrc": "0xCAFEF00D", "inbound_loss_pct": "2", "claimed_loss_pct": "0.602", "outbound_loss_pct": ""},
	} {
		for name, cell := range want {
			if got, ok := rows[i][name]; !ok || got != cell {
				t.Errorf("row %d, %s: got %q, want %q", i, name, got, cell)
			}
		}
	}
}

func TestCSVHoldsNoFormula(t *testing.T) {
	for said, want := range map[string]string{
		"=1+1": "'=1+1", "+15550100": "'+15550100", "-2": "'-2", "@SUM(A1)": "'@SUM(A1)", "  =1": "'  =1", "＝1": "'＝1",
		"\t=1": `\x09=1`, "a\r\n=1": `a\x0d\x0a=1`, "a;=1;\"+2": "a;'=1;'\"+2", "sip:a@b;transport=tcp": "sip:a@b;transport=tcp",
	} {
		row := csvRows(t, calls(recordtest.Saying(said)))[0]
		for _, name := range []string{"call_id", "remote", "sip_reason", "sip_peer_name", "sip_peer_agent", "failure"} {
			if row[name] != want {
				t.Errorf("%q in %s: got %q, want %q", said, name, row[name], want)
			}
		}
	}
}
