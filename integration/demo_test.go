package integration

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
)

func TestDemoMeasuresWhatItInjects(t *testing.T) {
	t.Parallel()
	l := lab.Local(t)
	shown := l.Exec(lab.Binary(t), "demo", "--out", "calls.jsonl")
	calls := l.Calls("calls.jsonl")
	if len(calls) != 2 {
		t.Fatalf("%d Records", len(calls))
	}
	for i, sender := range calls {
		injected, heard := sender.Media.Injected, calls[1-i].Inbound
		lab.Within(l, "the injected loss", &injected.Lost, 1, 50)
		// The last packet's loss leaves no hole to see.
		lab.Within(l, "inbound.lost", heard.Lost, injected.Lost-1, injected.Lost)
		lab.Within(l, "inbound.duplicates", heard.Duplicates, injected.Duplicated, injected.Duplicated)
		lab.Within(l, "inbound.rtt_ms", heard.RTTMs, 59, 1000)
		row := fmt.Sprintf(`Packets lost +%d +%d +%d\n`, injected.Lost, *heard.Lost, *sender.Outbound.Lost)
		if !regexp.MustCompile(row).MatchString(shown) {
			t.Errorf("no row %q in\n%s", row, shown)
		}
	}
}
