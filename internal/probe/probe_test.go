package probe

import (
	"bytes"
	"context"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sdpxr"
)

func open(t *testing.T, o Options) *Endpoint {
	t.Helper()
	o.Listen = "127.0.0.1:0"
	e, err := Open(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return e
}

// serve returns the target to dial, and the callee's Records.
func serve(t *testing.T, a Answer) (string, <-chan record.Call) {
	t.Helper()
	e, records, ready, done := open(t, Options{}), make(chan record.Call, 8), make(chan struct{}), make(chan error)
	a.OnReady, a.OnRecord = func() { close(ready) }, func(r record.Call) { records <- r }
	go func() { done <- e.Serve(t.Context(), a) }()
	<-ready
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return "probe@" + e.Addr().String(), records
}

// dialUntil hangs up once audio has come and during has run, however slow the host.
func dialUntil(t *testing.T, e *Endpoint, d Dial, during func()) record.Call {
	t.Helper()
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	d.Duration = time.Minute
	d.OnAnswer = func(c *Call) {
		go func() {
			defer hangUp()
			for ctx.Err() == nil {
				if in := c.Snapshot().Inbound; in.Expected != nil && *in.Expected > 20 {
					during()
					return
				}
				time.Sleep(20 * time.Millisecond)
			}
		}()
	}
	return e.Dial(ctx, d)
}

func wantFailure(t *testing.T, r record.Call, outcome record.Outcome, words ...string) {
	t.Helper()
	if r.Outcome != outcome || r.Pass || r.Inbound.MOSCQ != nil {
		t.Errorf("outcome %q, pass %v, failure %q; want %q without a score", r.Outcome, r.Pass, r.Failure, outcome)
	}
	for _, word := range words {
		if !strings.Contains(r.Failure, word) {
			t.Errorf("failure %q does not name %q", r.Failure, word)
		}
	}
}

func TestNoKeyReachesTheTraceOrTheCapture(t *testing.T) {
	t.Parallel()
	var trace, pcap bytes.Buffer
	profile := Profile{XR: sdpxr.AllBlocks(), SRTP: sdpxr.SRTPRequired}
	target, records := serve(t, Answer{Profile: profile})
	e := open(t, Options{Trace: &trace, Pcap: &pcap})
	r := dialUntil(t, e, Dial{Target: target, Profile: profile}, func() {})
	if far := <-records; r.Outcome != record.Completed || r.Media.SRTP == "" || far.CallID != r.CallID || far.SIP.EndedBy != record.Peer {
		t.Fatalf("caller %+v, callee %+v", r, far)
	}
	if err := e.Close(); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{"trace": trace.String(), "capture": pcap.String()} {
		if keys := strings.Count(text, "inline:"); keys < 2 || strings.Count(text, "inline:XXXXXXXXXXXXXXXX") != keys {
			t.Errorf("the %s has %d keys, not all hidden", name, keys)
		}
	}
}

func TestCallsThatCannotBeMade(t *testing.T) {
	pcmu, pcma := Profile{Codecs: []sdpxr.Codec{sdpxr.PCMU}}, Profile{Codecs: []sdpxr.Codec{sdpxr.PCMA}}
	for name, c := range map[string]struct {
		answer  Answer
		dial    Dial
		outcome record.Outcome
		words   []string
	}{
		"no common codec": {Answer{Profile: pcmu}, Dial{Profile: pcma}, record.Rejected, []string{"488", "PCMU", "PCMA"}},
		"a caller outside --allow": {
			Answer{Allow: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}}, Dial{}, record.Rejected, []string{"403"},
		},
		"a target outside the policy": {Answer{}, Dial{AllowTarget: func(netip.Addr) bool { return false }}, record.Error, []string{"127.0.0.1"}},
		"no audio": {
			Answer{Profile: Profile{Impair: media.Impairment{Loss: 1}}}, Dial{Duration: 200 * time.Millisecond},
			record.NoMedia, []string{"no audio", "127.0.0.1:"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c.dial.Target, _ = serve(t, c.answer)
			wantFailure(t, open(t, Options{}).Dial(t.Context(), c.dial), c.outcome, c.words...)
		})
	}
}

func TestAFullProbeRefusesUntilACallEnds(t *testing.T) {
	t.Parallel()
	target, records := serve(t, Answer{MaxCalls: 1})
	e := open(t, Options{})
	for range 2 {
		r := dialUntil(t, e, Dial{Target: target}, func() {
			wantFailure(t, e.Dial(t.Context(), Dial{Target: target}), record.Rejected, "503")
		})
		if <-records; r.Outcome != record.Completed || e.Active() != 0 {
			t.Errorf("outcome %q, with %d calls left: %s", r.Outcome, e.Active(), r.Failure)
		}
	}
}

func TestCapacityNamesWhatIsNeeded(t *testing.T) {
	e := open(t, Options{RTPPorts: media.PortRange{First: 20000, Last: 20019}, CallsPerPort: 5})
	if err := e.Capacity(50); err != nil || e.MostCalls() != 50 {
		t.Errorf("50 calls: %v; at most %d", err, e.MostCalls())
	}
	if err := e.Capacity(51); err == nil || !strings.Contains(err.Error(), "need 22 media ports") {
		t.Errorf("51 calls: %v", err)
	}
}
