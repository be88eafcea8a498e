package sip

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"
)

type constantSession struct{}

var description = bytes.Repeat([]byte("a=line 25 bytes in size\r\n"), 12)

func (constantSession) Offer(netip.Addr) ([]byte, error)          { return description, nil }
func (constantSession) Answer(netip.Addr, []byte) ([]byte, error) { return description, nil }
func (constantSession) Answered([]byte) error                     { return nil }

func answerAll(in *Incoming) {
	if ctx := context.Background(); in.Accept(constantSession{}) == nil && in.Ring(ctx) == nil {
		_ = in.Answer(ctx) // the caller notices a failure
	}
}

// BenchmarkCall is INVITE, 180, 200, ACK, BYE, 200 over loopback, for both ends.
func BenchmarkCall(b *testing.B) {
	var agents [2]*Agent
	for i := range agents {
		a, err := Listen(Config{Listen: "127.0.0.1:0"})
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(func() { _ = a.Close() })
		agents[i] = a
	}
	agents[1].OnCall(answerAll)
	invite := Invite{Target: target(agents[1].Addr().String()), Session: constantSession{}}
	b.ReportAllocs()
	b.SetParallelism(16)
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			call, err := agents[0].Dial(b.Context(), invite)
			if err == nil {
				err = call.Hangup(b.Context())
			}
			if err != nil {
				b.Error(err)
			}
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for _, lines := range []int{20, 200} {
		data := []byte(strings.Replace(plainInvite, "To:", strings.Repeat("Record-Route: <sip:192.0.2.1;lr;ftag=0123456789>\r\n", lines)+"To:", 1))
		b.Run(fmt.Sprint(lines, " lines"), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := parseDatagram(data); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestEstablishedCallsAreSmall(t *testing.T) {
	simulate(t, "1,000 calls", func(w *world) {
		const calls = 1000
		w.writeTime = time.Microsecond
		w.newAgent("192.0.2.5:5060").OnCall(func(in *Incoming) {
			if in.Accept(constantSession{}) == nil {
				_ = in.Answer(w.Context()) // with no 180 to hold it up; the caller notices a failure
			}
		})
		live := func() (bytes, goroutines int) {
			time.Sleep(time.Second)
			var m runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&m)
			return int(m.HeapAlloc), runtime.NumGoroutine()
		}
		bytesBefore, goroutinesBefore := live()
		for range calls {
			_, err := w.agent.Dial(w.Context(), Invite{Target: target("192.0.2.5"), Session: constantSession{}})
			w.must(err)
		}
		bytes, goroutines := live()
		perEnd := (bytes - bytesBefore) / calls / 2
		w.Logf("%d bytes for each end", perEnd)
		if perEnd > 2500 || goroutines > goroutinesBefore+10 {
			w.Errorf("%d bytes for each end, and %d goroutines in all", perEnd, goroutines-goroutinesBefore)
		}
	})
}
