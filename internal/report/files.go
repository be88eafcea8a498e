// Package report turns Records into an HTML page, JUnit XML and CSV.
//
// Each format is a fold: it sees every Record once, and its memory does not
// grow with their number. What a peer wrote stays text in all three.
package report

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// Paths names the files to write. An empty path is not written, and "-" is Stdout.
type Paths struct {
	HTML, JUnit, CSV string
	Stdout           io.Writer
}

// format is one kind of report.
type format interface {
	call(*record.Call)
	stream(*record.Stream)
	// write ends the fold. run is nil unless the calls were judged together.
	write(w io.Writer, run *summary.Totals) error
}

// Files takes Records from any goroutine, and writes the reports on Close.
// Until then, existing files keep their contents.
type Files struct {
	mu      sync.Mutex
	outputs []output
	spools  []*spool
	run     *summary.Totals
}

type output struct {
	format
	*destination
}

// Create checks that each report can be written, and that none would replace
// another or one of the files in keep.
func Create(paths Paths, keep ...string) (*Files, error) {
	f := new(Files)
	taken := identify(keep)
	for _, want := range []struct {
		flag, path string
		start      func() (format, error)
	}{
		{"--html", paths.HTML, func() (format, error) { return new(htmlPage), nil }},
		{"--junit", paths.JUnit, func() (format, error) { s, err := f.newSpool(); return &junit{spool: s}, err }},
		{"--csv", paths.CSV, func() (format, error) { s, err := f.newSpool(); return newCSV(s), err }},
	} {
		if want.path == "" {
			continue
		}
		var out output
		var err error
		if out.format, err = want.start(); err == nil {
			out.destination, err = taken.claim(want.flag, want.path, paths.Stdout)
		}
		if err != nil {
			f.Abandon()
			return nil, fmt.Errorf("%s: %w", want.flag, err)
		}
		f.outputs = append(f.outputs, out)
	}
	return f, nil
}

// Call adds a call.
func (f *Files) Call(c record.Call) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, out := range f.outputs {
		out.call(&c)
	}
}

// Stream adds a stream of a capture.
func (f *Files) Stream(s record.Stream) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, out := range f.outputs {
		out.stream(&s)
	}
}

// Summary says that the calls were a load run, which passes or fails as a whole.
func (f *Files) Summary(t summary.Totals) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.run = &t
}

// Close writes the reports. One that fails does not cost the others.
func (f *Files) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	var errs []error
	for _, out := range f.outputs {
		if err := out.finish(f.run); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", out.flag, err))
		}
	}
	f.release()
	return errors.Join(errs...)
}

// Abandon leaves the files as they were before Create. After Close it does
// nothing, so it can be deferred.
func (f *Files) Abandon() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, out := range f.outputs {
		out.abandon()
	}
	f.release()
}

func (f *Files) release() {
	for _, s := range f.spools {
		s.discard()
	}
	f.outputs, f.spools = nil, nil
}

func (f *Files) newSpool() (*spool, error) {
	s, err := newSpool()
	if err == nil {
		f.spools = append(f.spools, s)
	}
	return s, err
}

func (out output) finish(run *summary.Totals) error {
	w := bufio.NewWriter(out.w)
	err := out.empty()
	if err == nil {
		err = out.write(w, run)
	}
	if err == nil {
		err = w.Flush()
	}
	return errors.Join(err, out.close())
}
