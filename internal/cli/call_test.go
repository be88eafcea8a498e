package cli

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/wav"
)

func TestBadUsageExits2BeforeAnythingIsSent(t *testing.T) {
	peer, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer peer.Close() //nolint:errcheck // only read
	const kept = "user: 1001\n"
	file := tempFile(t, "kept.yaml", kept)
	words := strings.NewReplacer("PEER", peer.LocalAddr().String(), "FILE", file)
	for line, want := range map[string]string{
		"cal PEER":                            "Did you mean",
		"call":                                "no target",
		"call PEER PEER":                      "one target",
		"call PEER --durration 5":             "did you mean --duration?",
		"call PEER --duration 0":              "above zero",
		"call PEER --min-mos 36":              "from 1 to 5",
		"call PEER --xr voip-metric":          "voip-metric",
		"call PEER --codec opus":              "PCMU, PCMA",
		"call PEER --dscp 184":                "TOS byte",
		"call PEER --dtmf 12x":                "DTMF",
		"call PEER --rtp-ports 30000-20000":   "--rtp-ports",
		"call PEER --header nocolon":          "nocolon",
		"call PEER --ecn-rle-type 7":          "block type",
		"call PEER --password hunter2":        "XRPROBE_PASSWORD",
		"call PEER --pasword=hunter2":         "unknown flag",
		"call PEER -password=hunter2":         "unknown flag",
		"call PEER --password-file FILE.none": "--password-file",
		"call PEER --audio FILE":              "--audio",
		"call PEER --tls-ca FILE":             "no certificate",
		"call PEER --tls-cert FILE":           "--tls-cert",
		"call PEER --out FILE":                "other than Records",
		"call PEER --config FILE --pcap FILE": "would overwrite",
		"call PEER --record FILE.none/a.wav":  "--record",
		"call PEER --json --csv -":            "standard output",
		"answer PEER":                         "flags only",
		"answer --listen PEER":                "in use",
		"answer --allow 10.0.0.0/33":          "--allow",
		"answer --listen-tls 127.0.0.1:0":     "--tls-cert",
		"answer --listen 127.0.0.1:0 --rtp-ports 20000-20009 --max-calls 6": "--rtp-ports",
	} {
		t.Run(line, func(t *testing.T) {
			args := strings.Fields(line)
			for i := range args {
				args[i] = words.Replace(args[i])
			}
			ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
			defer cancel()
			r := runRoot(ctx, newRoot(), args...)
			if r.status != 2 || r.stdout != "" || !strings.Contains(r.stderr, want) || strings.Contains(r.stderr, "hunter2") {
				t.Errorf("got %+v, want %q", r, want)
			}
		})
	}
	if text, _ := os.ReadFile(file); string(text) != kept {
		t.Errorf("the file now holds %q", text)
	}
	_ = peer.SetReadDeadline(time.Now().Add(20 * time.Millisecond))
	if _, from, err := peer.ReadFrom(make([]byte, 1)); err == nil {
		t.Errorf("a packet came from %v", from)
	}
}

func TestDSCPNames(t *testing.T) {
	for text, want := range map[string]uint8{"ef": 46, "AF41": 34, "af13": 14, "CS3": 24, "0": 0, "046": 46, "0x2e": 46} {
		if got, err := parseDSCP(text); err != nil || got != want {
			t.Errorf("%s: got %d, %v, want %d", text, got, err, want)
		}
	}
}

// answerInProcess returns the address of a running answer, and what stops it.
func answerInProcess(t *testing.T, args ...string) (addr string, stop func() ran) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	t.Cleanup(cancel)
	var stdout, stderr transcript
	status := make(chan int, 1)
	go func() {
		status <- execute(ctx, newRoot(), append([]string{"answer", "--listen", "127.0.0.1:0"}, args...), nil, &stdout, &stderr)
	}()
	for ready := regexp.MustCompile(`Answering calls on (\S+) `); len(status) == 0; time.Sleep(5 * time.Millisecond) {
		if m := ready.FindStringSubmatch(stderr.String()); m != nil {
			return m[1], func() ran {
				cancel()
				return ran{<-status, stdout.String(), stderr.String()}
			}
		}
	}
	t.Fatalf("answer ended: %s", &stderr)
	return "", nil
}

func TestFlagsReachTheCall(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	addr, stop := answerInProcess(t, "--echo", "--srtp", "optional", "--record", filepath.Join(dir, "answer.wav"))
	r := runRoot(t.Context(), newRoot(), "call", addr, "--duration", "1", "--json", "--trace", "--codec", "alaw", "--srtp", "required",
		"--from", "+0100", "--header", "X-Test: 1,2", "--password-file", tempFile(t, "password", "hunter2\r\n"),
		"--jitter-buffer", "fixed:80ms", "--plc=false", "--dscp", "AF41", "--xr", "voip-metrics", "--max-loss", "0,5%",
		"--record", filepath.Join(dir, "call.wav"))
	line, err := record.Parse([]byte(r.stdout))
	if err != nil || line.Call.Outcome != record.Completed {
		t.Fatalf("%v: %+v", err, r)
	}
	for _, want := range []string{`"codec":"PCMA"`, `"srtp":"AES_CM`, `"local":"sip:+0100@`, `"nominal_ms":80,`, `"plc":false`,
		`"dscp_sent":34`, `"xr_sent":[7]`, `"name":"max-loss"`, `"limit":0.5`} {
		if !strings.Contains(r.stdout, want) {
			t.Errorf("no %s in %s", want, r.stdout)
		}
	}
	if !strings.Contains(r.stderr, "X-Test: 1,2") || strings.Contains(r.stdout+r.stderr, "hunter2") {
		t.Errorf("the trace is %s", r.stderr)
	}

	if second := runRoot(t.Context(), newRoot(), "call", addr, "--duration", "0.5"); !strings.Contains(second.stdout, "MOS") {
		t.Errorf("no screen: %+v", second)
	}
	if answered := stop(); answered.status != 0 || strings.Count(answered.stdout, "\n") != 2 {
		t.Errorf("want a line for each call, got %+v", answered)
	}
	for _, name := range []string{"call.wav", "answer.wav", "answer-2.wav"} {
		if samples, err := wav.ReadFile(filepath.Join(dir, name)); err != nil || len(samples) < wav.Rate/4 {
			t.Errorf("%s: %d samples, %v", name, len(samples), err)
		}
	}
}

func TestACallerOutsideAllowIsRefused(t *testing.T) {
	t.Parallel()
	addr, stop := answerInProcess(t, "--allow", "192.0.2.0/24")
	if r := runRoot(t.Context(), newRoot(), "call", addr, "--json"); r.status != 3 || !strings.Contains(r.stderr, "403") {
		t.Errorf("got %+v", r)
	}
	if r := stop(); !strings.Contains(r.stderr, "--allow 127.0.0.1") {
		t.Errorf("no hint in %+v", r)
	}
}
