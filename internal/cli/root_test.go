package cli

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

// transcript is an output that a test can read while the command runs.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

type ran struct {
	status         int
	stdout, stderr string
}

func runRoot(ctx context.Context, root *cobra.Command, args ...string) ran {
	var stdout, stderr transcript
	status := execute(ctx, root, args, strings.NewReader(""), &stdout, &stderr)
	return ran{status, stdout.String(), stderr.String()}
}

// settle takes a command line as far as the command would begin, and returns
// the command with its flags set.
func settle(t *testing.T, args ...string) (*cobra.Command, ran) {
	t.Helper()
	root := newRoot()
	cmd, _, err := root.Find(args)
	if err != nil {
		t.Fatal(err)
	}
	cmd.RunE = func(*cobra.Command, []string) error { return nil }
	return cmd, runRoot(t.Context(), root, args...)
}

func tempFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantFlags(t *testing.T, want map[string]string, args ...string) {
	t.Helper()
	cmd, r := settle(t, args...)
	if r.status != 0 {
		t.Fatalf("%v: %s", args, r.stderr)
	}
	for name, value := range want {
		if got := cmd.Flags().Lookup(name).Value.String(); got != value {
			t.Errorf("%s: %s is %q, want %q", cmd.Name(), name, got, value)
		}
	}
}

func TestOneFileServesSeveralCommands(t *testing.T) {
	config := tempFile(t, "all.yaml", `
user: 0100
from: file
listen: 127.0.0.1:5070
echo: yes
duration: 45
answer:
  listen: 127.0.0.1:5080
  allow: [192.0.2.0/24, 198.51.100.7]
`)
	t.Setenv("XRPROBE_CONFIG", config)
	t.Setenv("XRPROBE_FROM", "variable")
	wantFlags(t, map[string]string{"user": "0100", "from": "variable", "listen": "127.0.0.1:5070", "duration": "45"}, "call")
	wantFlags(t, map[string]string{"from": "flag", "listen": "127.0.0.1:5080", "echo": "true", "allow": "192.0.2.0/24,198.51.100.7/32"},
		"answer", "--from", "flag")
}

func TestAKeyInTheWrongSectionIsRefused(t *testing.T) {
	_, r := settle(t, "answer", "--config", tempFile(t, "f.yaml", "call:\n  max-calls: 3\n"))
	if r.status != 2 || !strings.Contains(r.stderr, `line 2: unknown key "max-calls"`) {
		t.Errorf("got %+v", r)
	}
}

func TestASwitchTakesAWordAfterIt(t *testing.T) {
	wantFlags(t, map[string]string{"plc": "false", "echo": "true", "srtp": "off"}, "answer", "--plc", "off", "--echo", "--srtp", "off")
}

func TestExampleConfigsLoad(t *testing.T) {
	configs := filepath.Join(testenv.ModuleRoot(t), "configs")
	wantFlags(t, map[string]string{"user": "1001", "max-loss": "1%"}, "call", "--config", filepath.Join(configs, "call.yaml"))
	wantFlags(t, map[string]string{"listen": ":5060", "max-calls": "100"}, "answer", "--config", filepath.Join(configs, "answer.yaml"))
}

func TestEveryCommandsExamplesUseItsFlags(t *testing.T) {
	flag := regexp.MustCompile(` --([a-z-]+)`)
	for _, cmd := range newRoot().Commands() {
		t.Run(cmd.Name(), func(t *testing.T) {
			if help := runRoot(t.Context(), newRoot(), cmd.Name(), "--help"); help.status != 0 || !strings.Contains(help.stdout, "Examples:\n") {
				t.Fatalf("no examples in %+v", help)
			}
			for line := range strings.Lines(cmd.Example) {
				_, ours, _ := strings.Cut(line, "xrprobe "+cmd.Name())
				ours, _, _ = strings.Cut(ours, "|")
				for _, m := range flag.FindAllStringSubmatch(ours, -1) {
					if cmd.Flags().Lookup(m[1]) == nil {
						t.Errorf("no flag --%s", m[1])
					}
				}
			}
		})
	}
}

func TestVersionAndCompletion(t *testing.T) {
	for line, want := range map[string]string{
		"--version":                   "xrprobe " + releaseName() + " (go",
		"completion bash":             "__start_xrprobe",
		"__complete call --min":       "--min-mos",
		"__complete answer --srtp re": "required",
	} {
		if r := runRoot(t.Context(), newRoot(), strings.Fields(line)...); r.status != 0 || !strings.Contains(r.stdout, want) {
			t.Errorf("%s: got %+v", line, r)
		}
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestLostResultsDoNotPass(t *testing.T) {
	var stderr transcript
	status := execute(t.Context(), newRoot(), []string{"--version"}, nil, fullDisk{}, &stderr)
	if status != 2 || !strings.Contains(stderr.String(), "standard output") {
		t.Errorf("exit status %d: %s", status, &stderr)
	}
}
