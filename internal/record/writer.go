package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"unicode/utf8"
)

// Writer writes Records as JSON Lines. It is safe for concurrent use.
//
// Each line goes out in one unbuffered write, so a killed process loses none
// that was finished. After a failed write, as on a full disk, it stays usable.
type Writer struct {
	mu   sync.Mutex
	w    io.Writer
	file *os.File // set by Append
	path string   // set for a regular file, which log rotation may replace
	cut  bool     // the last line has no end
}

// NewWriter returns a Writer on w, which Close leaves open.
func NewWriter(w io.Writer) *Writer {
	return &Writer{w: w}
}

// Append returns a Writer that adds to the file at path, and creates it again
// whenever it is renamed or removed. It refuses a file that holds anything else.
func Append(path string) (*Writer, error) {
	w := new(Writer)
	if err := w.open(path); err != nil {
		return nil, err
	}
	return w, nil
}

// Write adds one line: a Call, a Stream or a summary.
func (w *Writer) Write(line any) error {
	data, err := encode(line)
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	// If the new file cannot be opened, the old one still takes the line.
	rotateErr := w.followRotation()
	if w.cut {
		data = append([]byte{'\n'}, data...)
	}
	n, err := w.w.Write(data)
	if n > 0 {
		w.cut = data[n-1] != '\n'
	}
	return errors.Join(rotateErr, err)
}

// Close closes the file that Append opened.
func (w *Writer) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.file == nil {
		return nil
	}
	w.path = ""
	return w.file.Close()
}

func (w *Writer) followRotation() error {
	if w.path == "" {
		return nil
	}
	old := w.file
	held, err := old.Stat()
	if err != nil {
		return err
	}
	if named, err := os.Stat(w.path); err == nil && os.SameFile(held, named) {
		w.cut = w.cut && held.Size() > 0 // rotation by copy and truncate
		return nil
	}
	if err := w.open(w.path); err != nil {
		return err
	}
	return old.Close()
}

func (w *Writer) open(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	info, err := f.Stat()
	if err != nil {
		return errors.Join(err, f.Close())
	}
	cut := false
	if info.Mode().IsRegular() {
		if cut, err = inspect(path, info.Size()); err != nil {
			return errors.Join(err, f.Close())
		}
		w.path = path
	}
	w.w, w.file, w.cut = f, f, cut
	return nil
}

// inspect checks that a file holds Records in UTF-8, and reports whether its
// last line was cut off.
func inspect(path string, size int64) (cut bool, err error) {
	if size == 0 {
		return false, nil
	}
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrPermission) {
		return true, nil // write-only; an empty line does no harm
	} else if err != nil {
		return false, err
	}
	defer f.Close() //nolint:errcheck // only read
	head, last := make([]byte, min(size, 64)), make([]byte, 1)
	if _, err := f.ReadAt(head, 0); err != nil {
		return false, err
	}
	if _, err := f.ReadAt(last, size-1); err != nil {
		return false, err
	}
	head = bytes.TrimLeft(head, padding)
	if len(head) > 0 && (head[0] != '{' || bytes.HasPrefix(head, []byte("{\x00"))) {
		return false, fmt.Errorf("%s holds something other than Records in UTF-8, so nothing is added to it: choose another file", path)
	}
	return last[0] != '\n', nil
}

// encode returns v as a line. It escapes the C1 controls, which encoding/json
// passes and a terminal obeys.
func encode(v any) ([]byte, error) {
	var buf bytes.Buffer
	enc := json.NewEncoder(&buf)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(v); err != nil {
		return nil, err
	}
	line := buf.Bytes()
	if bytes.IndexByte(line, 0xc2) < 0 {
		return line, nil
	}
	var safe []byte
	for _, r := range string(line) {
		if r >= 0x80 && r <= 0x9f {
			safe = fmt.Appendf(safe, `\u%04x`, r)
		} else {
			safe = utf8.AppendRune(safe, r)
		}
	}
	return safe, nil
}
