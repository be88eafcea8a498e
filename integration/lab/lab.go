// Package lab runs the built xrprobe against real peers, for integration tests.
//
// Run gives a test a network of its own, so tests run in parallel on fixed
// ports and nothing they send can leave the machine. Processes end with the
// test, and what they printed is shown if it fails.
package lab

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

const (
	binaryVariable = "XRPROBE_TEST_BINARY"
	insideVariable = "XRPROBE_TEST_ISOLATED"

	// testsPerCore is high because a test mostly waits for a call to end.
	testsPerCore = 4
	testTimeout  = 5 * time.Minute
	// patience bounds every wait. It is long, since only a failure reaches it.
	patience = 90 * time.Second
)

var (
	buildDir  string
	buildOnce sync.Once
	buildErr  error
)

// Main is the body of a package's TestMain.
func Main(m *testing.M) {
	// The command line is parsed later, so -parallel still decides.
	err := flag.Set("test.parallel", fmt.Sprint(testsPerCore*min(runtime.NumCPU(), 8)))
	if err == nil {
		buildDir, err = os.MkdirTemp("", "xrprobe-build")
	}
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir) //nolint:errcheck // a temporary folder
	m.Run()
}

// Binary returns the path of xrprobe, which is built once.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv(binaryVariable); path != "" {
		return path
	}
	path, root := filepath.Join(buildDir, "xrprobe"), testenv.ModuleRoot(t)
	buildOnce.Do(func() {
		build := exec.Command("go", "build", "-o", path, "./cmd/xrprobe")
		build.Dir = root
		if out, err := build.CombinedOutput(); err != nil {
			buildErr = fmt.Errorf("building xrprobe: %w\n%s", err, out)
		}
		touchSources(root)
	})
	if buildErr != nil {
		t.Fatal(buildErr)
	}
	return path
}

// touchSources looks at every file of the module, which tells `go test` that a
// cached result is stale once the program has changed.
func touchSources(root string) {
	_ = filepath.WalkDir(root, func(_ string, d os.DirEntry, err error) error {
		if err == nil && d.Name() == ".git" && d.IsDir() {
			return filepath.SkipDir
		}
		return err
	})
}

// Lab is one test's host and scratch folder, in which processes start.
type Lab struct {
	Dir string

	t     *testing.T
	env   []string
	enter []string // the command that enters another host's network
}

// Local returns a Lab on this machine's own network, for a test that needs
// neither root nor a fixed port.
func Local(t *testing.T) *Lab {
	t.Helper()
	testenv.Linux(t)
	// Not t.TempDir: peers trip over the punctuation of test names.
	dir, err := os.MkdirTemp("", "lab")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return &Lab{Dir: dir, t: t}
}

// Run runs a test, in parallel with others, in network, mount and process
// namespaces of its own, with only loopback up. It does so by running this test
// again in a new process, so call it once, as the whole body of a test or subtest.
func Run(t *testing.T, test func(*Lab)) {
	t.Helper()
	t.Parallel()
	RunAlone(t, test)
}

// RunAlone is Run with no other test beside it, for one that needs the CPU.
func RunAlone(t *testing.T, test func(*Lab)) {
	t.Helper()
	if os.Getenv(insideVariable) == "" {
		rerunIsolated(t)
		return
	}
	l := Local(t)
	l.Exec("ip", "link", "set", "lo", "up")
	test(l)
}

var (
	isolate    = []string{"--net", "--pid", "--mount-proc", "--kill-child"}
	canIsolate = sync.OnceValue(func() error {
		return exec.Command("unshare", append(slices.Clone(isolate), "true")...).Run()
	})
	verdictLine = regexp.MustCompile(`(?m)^\s*(=== (RUN|PAUSE|CONT|NAME) .*|--- (PASS|SKIP): .*|PASS|FAIL)\n`)
)

func rerunIsolated(t *testing.T) {
	t.Helper()
	testenv.Root(t)
	unshare := testenv.Program(t, "unshare")
	if err := canIsolate(); err != nil {
		testenv.Missing(t, "needs the right to make namespaces (unshare: %v)", err)
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	// Calls run in real time, so they go before the compilers of `go test ./...`.
	// Under nohup, or in the background, they would inherit ignored signals.
	child := exec.Command(unshare, slices.Concat(isolate,
		[]string{"env", "--default-signal", "nice", "-n", "-15", self, "-test.v", "-test.run", pattern, "-test.timeout", testTimeout.String()})...)
	child.Env = append(os.Environ(), insideVariable+"=1", binaryVariable+"="+Binary(t))
	raw, err := child.CombinedOutput()
	said := strings.TrimSpace(verdictLine.ReplaceAllString(string(raw), ""))
	switch {
	case err != nil:
		t.Fatalf("%v\n%s", err, said)
	case strings.Contains(string(raw), "--- SKIP: "):
		testenv.Missing(t, "%s", said)
	case !strings.Contains(string(raw), "--- PASS: "+t.Name()+" "):
		t.Fatalf("the test did not run in its namespace:\n%s", raw)
	case said != "":
		t.Log(said)
	}
}

// With returns the Lab with NAME=value variables for the processes it starts.
func (l *Lab) With(env ...string) *Lab {
	with := *l
	with.env = slices.Concat(l.env, env)
	return &with
}

// Path returns the path of a file in the scratch folder.
func (l *Lab) Path(name string) string {
	return filepath.Join(l.Dir, name)
}

// Write makes a file in the scratch folder and returns its path.
func (l *Lab) Write(name, text string) string {
	l.t.Helper()
	path := l.Path(name)
	l.must(os.MkdirAll(filepath.Dir(path), 0o755))
	l.must(os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Read returns a file of the scratch folder, or "" if it is not there yet.
func (l *Lab) Read(name string) string {
	text, _ := os.ReadFile(l.Path(name))
	return string(text)
}

// Until waits for a condition, and fails the test if it never holds.
func (l *Lab) Until(what string, holds func() bool) {
	l.t.Helper()
	deadline := time.Now().Add(patience)
	for pause := 10 * time.Millisecond; !holds(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			l.t.Fatalf("waited %v for %s", patience, what)
		}
		time.Sleep(pause)
	}
}

func (l *Lab) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}
