// Package testenv lets a test say what it needs from the machine.
//
// Where a need is not met the test is skipped with the reason, so that the
// suite passes on a machine that has only Go. With XRPROBE_TEST_NO_SKIP set,
// as .ci/run sets it, the test fails instead.
package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// NoSkip is the variable that turns every skip into a failure.
const NoSkip = "XRPROBE_TEST_NO_SKIP"

// Missing ends the test because the machine lacks something.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	reason := fmt.Sprintf(format, args...)
	if os.Getenv(NoSkip) != "" {
		t.Fatalf("%s (%s is set, so nothing may skip)", reason, NoSkip)
	}
	t.Skip(reason)
}

// Program returns the path of a program that the test needs.
func Program(t testing.TB, name string) string {
	t.Helper()
	// Daemons and network tools live outside an ordinary user's PATH.
	for _, candidate := range []string{name, "/usr/sbin/" + name, "/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, "needs the program %s", name)
	return ""
}

// Linux ends the test on any other system.
func Linux(t testing.TB) {
	t.Helper()
	if runtime.GOOS != "linux" {
		Missing(t, "needs Linux")
	}
}

// Root ends the test unless it runs as root on Linux.
func Root(t testing.TB) {
	t.Helper()
	Linux(t)
	if os.Geteuid() != 0 {
		Missing(t, "needs root")
	}
}

// File returns path, which names a file or folder that the test needs.
func File(t testing.TB, path string) string {
	t.Helper()
	if _, err := os.Stat(path); err != nil {
		Missing(t, "needs %s", path)
	}
	return path
}

// Shared returns the absolute path of a file or folder under ../shared, the
// folder of outside material that stands beside the checkout.
func Shared(t testing.TB, name string) string {
	t.Helper()
	return File(t, filepath.Join(ModuleRoot(t), "..", "shared", filepath.FromSlash(name)))
}

// ModuleRoot returns the folder that holds go.mod.
func ModuleRoot(t testing.TB) string {
	t.Helper()
	for dir := startDir; ; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		if dir == filepath.Dir(dir) {
			t.Fatalf("no go.mod in or above %s", startDir)
		}
	}
}

// startDir is taken before any test can change directory.
var startDir, _ = os.Getwd()
