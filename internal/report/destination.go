package report

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// destination is where a report goes: open, but not yet emptied.
type destination struct {
	flag    string
	w       io.Writer
	file    *os.File // nil for standard output
	regular bool
	created bool
}

// owners knows which files are spoken for, under whatever name or link.
type owners struct {
	files  []owner
	stdout string
}

type owner struct {
	info fs.FileInfo
	name string
}

func identify(paths []string) *owners {
	o := new(owners)
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			o.files = append(o.files, owner{info, path + ", which this command also uses"})
		}
	}
	return o
}

func (o *owners) claim(flag, path string, stdout io.Writer) (*destination, error) {
	if path == "-" {
		if o.stdout != "" {
			return nil, fmt.Errorf("%s already writes to standard output", o.stdout)
		}
		o.stdout = flag
		return &destination{flag: flag, w: stdout}, nil
	}
	_, err := os.Lstat(path)
	d := &destination{flag: flag, created: errors.Is(err, fs.ErrNotExist)}
	if d.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666); err != nil {
		return nil, err
	}
	d.w = d.file
	if err := o.check(d); err != nil {
		d.abandon()
		return nil, err
	}
	return d, nil
}

func (o *owners) check(d *destination) error {
	info, err := d.file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return err
	}
	d.regular = true
	for _, other := range o.files {
		if os.SameFile(info, other.info) {
			return fmt.Errorf("would overwrite %s: choose another name", other.name)
		}
	}
	if what := measurements(d.file.Name()); what != "" {
		return fmt.Errorf("would overwrite %s, which holds %s: is the report's name missing?", d.file.Name(), what)
	}
	o.files = append(o.files, owner{info, "the report of " + d.flag})
	return nil
}

// measurements recognises what `--html *.jsonl` or `--csv *.pcap` would destroy.
func measurements(path string) string {
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer f.Close() //nolint:errcheck // only read
	head, _ := io.ReadAll(io.LimitReader(f, 64))
	// Without zeros and marks, UTF-16 looks like UTF-8.
	if text := bytes.TrimLeft(bytes.ReplaceAll(head, []byte{0}, nil), "\xff\xfe\xef\xbb\xbf \r\n"); bytes.HasPrefix(text, []byte(`{"`)) {
		return "Records"
	}
	for _, magic := range []string{"\xd4\xc3\xb2\xa1", "\x4d\x3c\xb2\xa1", "\xa1\xb2", "\x0a\x0d\x0d\x0a", "\x1f\x8b"} {
		if bytes.HasPrefix(head, []byte(magic)) {
			return "a capture"
		}
	}
	return ""
}

func (d *destination) empty() error {
	if !d.regular {
		return nil
	}
	return d.file.Truncate(0)
}

func (d *destination) close() error {
	if d.file == nil {
		return nil
	}
	return d.file.Close()
}

func (d *destination) abandon() {
	_ = d.close() // nothing was written
	if d.created {
		_ = os.Remove(d.file.Name()) // at worst an empty file stays
	}
}

// spool holds a report's rows on disk until its head can be written. Like any
// bufio.Writer it remembers its first error, which copyTo returns.
type spool struct {
	*bufio.Writer
	file     *os.File
	unlinked bool
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "xrprobe-report-")
	if err != nil {
		return nil, fmt.Errorf("%w: set TMPDIR to a folder that can be written", err)
	}
	// Where the system allows it, even a killed process leaves nothing behind.
	return &spool{Writer: bufio.NewWriter(file), file: file, unlinked: os.Remove(file.Name()) == nil}, nil
}

func (s *spool) copyTo(w io.Writer) error {
	if err := s.Flush(); err != nil {
		return err
	}
	if _, err := s.file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	_, err := io.Copy(w, s.file)
	return err
}

func (s *spool) discard() {
	_ = s.file.Close() // its contents are no longer needed
	if !s.unlinked {
		_ = os.Remove(s.file.Name())
	}
}
