package monitor

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
)

// maxBacklog holds about 2,000 Records while the disk is full.
const maxBacklog = 16 << 20

// LogFile appends lines to whatever file has its name now, so it follows log
// rotation without a signal. While the file cannot be written, lines wait in
// memory; the file never keeps half of one.
type LogFile struct {
	path string
	log  *slog.Logger

	mu      sync.Mutex
	file    *os.File
	backlog [][]byte
	bytes   int
	lost    int64
	err     error
}

// OpenLogFile fails if path cannot be written now.
func OpenLogFile(path string, log *slog.Logger) (*LogFile, error) {
	f := &LogFile{path: path, log: log}
	return f, f.follow()
}

// Write takes one whole line. It never fails: [LogFile.Err] and the log tell of trouble.
func (f *LogFile) Write(line []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.backlog, f.bytes = append(f.backlog, bytes.Clone(line)), f.bytes+len(line)
	f.flush()
	for f.bytes > maxBacklog {
		f.pop()
		f.lost++
	}
	return len(line), nil
}

// Err is why the last line could not be written, or nil if it was.
func (f *LogFile) Err() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.err
}

// Unwritten counts the lines that wait in memory, and those given up for lack of it.
func (f *LogFile) Unwritten() (waiting, lost int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return int64(len(f.backlog)), f.lost
}

// Close tries once more to write what waits, and says how many lines were lost.
func (f *LogFile) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.flush()
	err := errors.Join(f.err, f.file.Close())
	if lost := f.lost + int64(len(f.backlog)); lost > 0 {
		return errors.Join(fmt.Errorf("%d Records could not be written to %s", lost, f.path), err)
	}
	return err
}

func (f *LogFile) flush() {
	var err error
	for err == nil && len(f.backlog) > 0 {
		if err = f.append(f.backlog[0]); err == nil {
			f.pop()
		}
	}
	switch {
	case err != nil && f.err == nil:
		f.log.Error("cannot write Records; calls go on, and the newest Records wait in memory", "error", err)
	case err == nil && f.err != nil:
		f.log.Warn("Records are being written again", "file", f.path, "lost", f.lost)
	}
	f.err = err
}

func (f *LogFile) pop() {
	f.bytes -= len(f.backlog[0])
	f.backlog[0], f.backlog = nil, f.backlog[1:]
}

func (f *LogFile) append(line []byte) error {
	if err := f.follow(); err != nil {
		return err
	}
	n, err := f.file.Write(line)
	if err != nil && n > 0 {
		if info, statErr := f.file.Stat(); statErr == nil {
			err = errors.Join(err, os.Truncate(f.path, info.Size()-int64(n)))
		}
	}
	return err
}

// follow opens the file that has the name, unless it is open already.
func (f *LogFile) follow() error {
	if f.file != nil {
		named, errNamed := os.Stat(f.path)
		open, errOpen := f.file.Stat()
		if errNamed == nil && errOpen == nil && os.SameFile(named, open) {
			return nil
		}
	}
	file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	if endsMidLine(f.path) {
		if _, err := file.WriteString("\n"); err != nil {
			return errors.Join(err, file.Close())
		}
	}
	if f.file != nil {
		_ = f.file.Close() // all its writes have succeeded
	}
	f.file = file
	return nil
}

// endsMidLine finds what a crash left, which would spoil the next line too.
func endsMidLine(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	var last [1]byte
	_, err = file.ReadAt(last[:], info.Size()-1)
	return err == nil && last[0] != '\n'
}
