package testenv

import (
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// spy notes how a test was ended.
type spy struct {
	testing.TB
	ending string
}

func (s *spy) Skip(args ...any) {
	s.ending = "skip: " + fmt.Sprint(args...)
	runtime.Goexit()
}

func (s *spy) Fatalf(format string, args ...any) {
	s.ending = "fail: " + fmt.Sprintf(format, args...)
	runtime.Goexit()
}

func TestNeeds(t *testing.T) {
	absent := func(t testing.TB) { Program(t, "no-such-peer") }
	for _, c := range []struct {
		name, noSkip string
		need         func(testing.TB)
		want         string
	}{
		{"a missing program skips", "", absent, "skip: needs the program no-such-peer"},
		{"a missing program fails in CI", "1", absent, "fail: needs the program no-such-peer"},
		{"a missing shared file skips", "", func(t testing.TB) { Shared(t, "no/such") }, "skip: needs "},
		{"a file that is there lets the test run", "1", func(t testing.TB) { File(t, filepath.Join(ModuleRoot(t), "go.mod")) }, "ran"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Setenv(NoSkip, c.noSkip)
			s, done := &spy{TB: t}, make(chan struct{})
			go func() {
				defer close(done)
				c.need(s)
				s.ending = "ran"
			}()
			<-done
			if !strings.HasPrefix(s.ending, c.want) {
				t.Errorf("got %q, want %q", s.ending, c.want)
			}
		})
	}
}
