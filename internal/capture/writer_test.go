package capture

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"os/exec"
	"sync"
	"testing"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

func TestTsharkReadsWhatWeWrite(t *testing.T) {
	t.Parallel()
	var file bytes.Buffer
	w := NewWriter(&file)
	wildcard := sample
	wildcard.From = netip.MustParseAddrPort("[::]:4000")
	for _, d := range []Datagram{sample, sample6, wildcard} {
		w.Write(d)
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	tshark := exec.Command(testenv.Program(t, "tshark"), "-r", "-", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-T", "fields", "-E", "separator=,")
	for _, field := range []string{"frame.time_epoch", "ip.src", "ip.ttl", "ip.dsfield", "ip.checksum.status", "ipv6.src", "ipv6.hlim", "ipv6.tclass", "udp.dstport", "udp.checksum.status"} {
		tshark.Args = append(tshark.Args, "-e", field)
	}
	tshark.Stdin = &file
	got, err := tshark.Output()
	const want = "1767323045.000000006,192.0.2.1,61,0xb9,1,,,,5000,1\n" +
		"1767323045.000000006,,,,,2001:db8::1,61,0x000000b9,5000,1\n" +
		"1767323045.000000006,0.0.0.0,61,0xb9,1,,,,5000,1\n"
	if err != nil || string(got) != want {
		t.Errorf("%v; tshark read:\n%swant:\n%s", err, got, want)
	}
}

func TestConcurrentAndLongWrites(t *testing.T) {
	var file bytes.Buffer
	w := NewWriter(&file)
	long := sample
	long.Payload = make([]byte, 70000)
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() { w.Write(long) })
	}
	writers.Wait()
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	all, _ := readAll(t, file.Bytes())
	if len(all) != 16 || all[0].Length+all[1].Length != 70000 {
		t.Errorf("%d datagrams", len(all))
	}
}

func TestFlushReportsAFailedWrite(t *testing.T) {
	r, closed := io.Pipe()
	_ = r.Close()
	w := NewWriter(closed)
	w.Write(sample)
	if err := w.Flush(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("error is %v", err)
	}
}
