package record

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/xrprobe/xrprobe/internal/textfile"
)

// MaxLineBytes is the longest line that Read takes.
const MaxLineBytes = 4 << 20

// padding may surround a line: a byte-order mark where files were joined, and
// zeros where the machine went down.
const padding = " \t\r\n\ufeff\x00"

// Line is one line of a Records file. One of Call, Stream and Summary is set.
type Line struct {
	Number  int
	Call    *Call
	Stream  *Stream
	Summary json.RawMessage
}

// ReadFile is Read on the file at path.
func ReadFile(path string, warn func(string)) iter.Seq2[Line, error] {
	return func(yield func(Line, error) bool) {
		f, err := textfile.Open(path)
		if err != nil {
			yield(Line{}, err)
			return
		}
		defer f.Close() //nolint:errcheck // only read
		Read(f, path, warn)(yield)
	}
}

// Read yields the lines of r one by one, and ends after the first error. A line
// that was cut off, or is of a kind added since, is left out and told to warn.
// Messages begin with name.
func Read(r io.Reader, name string, warn func(string)) iter.Seq2[Line, error] {
	return func(yield func(Line, error) bool) {
		text, err := textfile.NewReader(r)
		if err != nil {
			yield(Line{}, fmt.Errorf("%s: %w", name, err))
			return
		}
		lines := bufio.NewScanner(text)
		lines.Buffer(make([]byte, 64<<10), MaxLineBytes+1)
		number := 1
		for ; lines.Scan(); number++ {
			data := bytes.Trim(lines.Bytes(), padding)
			if len(data) == 0 {
				continue
			}
			line, err := Parse(data)
			line.Number = number
			// Alone at the end, this is a line cut after its first byte.
			if errors.Is(err, errSpread) && !lines.Scan() {
				err = errCut
			}
			switch {
			case errors.Is(err, errCut), errors.Is(err, errKind):
				warn(fmt.Sprintf("%s: line %d: %v, so it is left out", name, number, err))
			case err != nil:
				yield(Line{}, fmt.Errorf("%s: line %d: %w", name, number, err))
				return
			case !yield(line, nil):
				return
			}
		}
		if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
			yield(Line{}, fmt.Errorf("%s: line %d: longer than the limit of %s: is it a Records file?",
				name, number, textfile.Size(MaxLineBytes)))
		} else if err != nil {
			yield(Line{}, fmt.Errorf("%s: %w", name, err))
		}
	}
}

var (
	errCut    = errors.New("the Record was cut off")
	errKind   = errors.New("the Record is of an unknown kind")
	errArray  = errors.New("a JSON array, not one Record on each line: convert it with `jq -c '.[]'`")
	errSpread = errors.New("JSON spread over several lines, not one Record on each: convert it with `jq -c .`")
)

// Parse reads one Record.
func Parse(data []byte) (Line, error) {
	// Nearly every line is a call, so that is tried first.
	call := new(Call)
	callErr := json.Unmarshal(data, call)
	if _, ok := errors.AsType[*json.SyntaxError](callErr); ok {
		return Line{}, explainSyntax(data, callErr)
	}
	if err := textfile.CheckLine(data); err != nil {
		return Line{}, err
	}
	kind, err := kindOf(data, call, callErr)
	if err != nil {
		return Line{}, err
	}
	switch kind {
	case KindCall:
		if callErr == nil && call.Outcome == "" {
			callErr = errors.New(`the call has no "outcome"`)
		}
		return Line{Call: call}, cmp.Or(explainValue(callErr), shapeOfCall(call).check(data))
	case KindStream:
		stream := new(Stream)
		return Line{Stream: stream}, cmp.Or(explainValue(json.Unmarshal(data, stream)), streamShape.check(data))
	case KindSummary:
		return Line{Summary: bytes.Clone(data)}, nil
	}
	return Line{}, fmt.Errorf("%w, %.40q", errKind, kind)
}

// kindOf checks a line's schema and returns its kind, given the attempt to read
// it as a call.
func kindOf(data []byte, call *Call, callErr error) (Kind, error) {
	head := struct {
		Schema int  `json:"schema"`
		Kind   Kind `json:"kind"`
	}{call.Schema, call.Kind}
	if callErr != nil {
		if bytes.HasPrefix(data, []byte("[")) {
			return "", errArray
		}
		if err := json.Unmarshal(data, &head); err != nil {
			return "", explainValue(err)
		}
	}
	switch {
	case head.Schema > Schema:
		return "", fmt.Errorf("the Record has schema %d, and this xrprobe reads up to %d: use a newer xrprobe", head.Schema, Schema)
	case head.Schema < 1 || head.Kind == "":
		return "", errors.New(`not a Record: it lacks "schema" or "kind"`)
	}
	return head.Kind, nil
}

func explainSyntax(data []byte, err error) error {
	switch {
	case string(data) == "{":
		return errSpread
	case string(data) == "[" || bytes.HasPrefix(data, []byte("[{")):
		return errArray
	case !bytes.HasPrefix(data, []byte("{")):
		return errors.New("not a Record: expected a JSON object, as --out and --json write them")
	case errors.Is(json.NewDecoder(bytes.NewReader(data)).Decode(new(json.RawMessage)), io.ErrUnexpectedEOF):
		return errCut
	}
	return cmp.Or(textfile.CheckLine(data), fmt.Errorf("not valid JSON: %w", err))
}

func explainValue(err error) error {
	if bad, ok := errors.AsType[*time.ParseError](err); ok {
		return fmt.Errorf("the time %.40q is not in the form 2026-12-20T10:00:00Z", bad.Value)
	}
	wrong, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case !ok:
		return err
	case wrong.Field == "":
		return fmt.Errorf("not a Record: expected a JSON object, found a %s", wrong.Value)
	}
	return fmt.Errorf("%q holds a JSON %.40s, which does not fit that field", wrong.Field, wrong.Value)
}
