// Package textfile decodes text files as people and their programs save them.
//
// It takes UTF-8, UTF-16 and UTF-32, with or without a byte-order mark, and any
// line ending, and gives UTF-8 with "\n". A legacy code page does not say which
// one it is, and a wrong guess would change a password unseen, so a line that
// holds such bytes is refused by number.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"
)

// ReadFile returns the text of a file of at most limit bytes. Errors begin
// with the path.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // only read
	text, err := Read(f, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Open opens a file for NewReader or Read. Errors begin with the path.
func Open(path string) (*os.File, error) {
	f, err := os.Open(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("%s: %w", path, pathErr.Err)
	}
	return f, err
}

// Read returns all the text of r, which may hold at most limit bytes.
func Read(r io.Reader, limit int64) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, err
	}
	decoded, err := NewReader(bytes.NewReader(raw))
	if err != nil {
		return nil, err
	}
	if int64(len(raw)) > limit {
		return nil, fmt.Errorf("larger than the limit of %s: is it the right file?", Size(limit))
	}
	text, err := io.ReadAll(decoded)
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if err := CheckLine(line); err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
	}
	return text, nil
}

// NewReader returns the text of r as a stream, or an error that says what r
// looks like instead. The caller passes each line to CheckLine.
func NewReader(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(sniffBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if what := binaryFormat(head); what != "" {
		return nil, fmt.Errorf("not text: it looks like %s", what)
	}
	return &lineEnds{r: decode(buffered, head)}, nil
}

// CheckLine refuses a line from NewReader that is in a legacy code page or is
// no text. The error does not quote the line, which may hold a password.
func CheckLine(line []byte) error {
	if bytes.IndexByte(line, 0) >= 0 {
		return errors.New("holds a zero byte: the file is damaged, or is not text")
	}
	if !utf8.Valid(line) {
		return errors.New("holds a character in a legacy code page, such as Windows-1252: save the file as UTF-8")
	}
	return nil
}

// Size writes a limit as people read it.
func Size(n int64) string {
	switch {
	case n%(1<<20) == 0:
		return fmt.Sprintf("%d MiB", n>>20)
	case n%(1<<10) == 0:
		return fmt.Sprintf("%d KiB", n>>10)
	}
	return fmt.Sprintf("%d bytes", n)
}

// lineEnds turns CRLF and a lone CR into LF.
type lineEnds struct {
	r       io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	for {
		n, err := l.r.Read(p)
		if !l.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
			return n, err
		}
		kept := p[:0]
		for _, b := range p[:n] {
			switch {
			case b == '\r':
				kept = append(kept, '\n')
			case b != '\n' || !l.afterCR:
				kept = append(kept, b)
			}
			l.afterCR = b == '\r'
		}
		if len(kept) > 0 || n == 0 || err != nil {
			return len(kept), err
		}
	}
}
