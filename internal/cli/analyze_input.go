package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/screen"
)

const (
	progressAfter       = time.Second
	progressOnTerminal  = 200 * time.Millisecond
	progressInLogsEvery = 10 * time.Second
)

// captureInput reads a capture, shows how far it has come, and ends early on a signal.
type captureInput struct {
	name       string
	source     io.Reader
	close      func()
	cmd        *cobra.Command
	read, size int64 // size is 0 for a pipe
	block      *screen.Block
	nextShown  time.Time
}

func openCapture(cmd *cobra.Command, path string) (*captureInput, error) {
	in := &captureInput{
		name: "standard input", source: cmd.InOrStdin(), close: func() {},
		cmd: cmd, block: screen.NewBlock(cmd.ErrOrStderr()), nextShown: time.Now().Add(progressAfter),
	}
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		in.name, in.source, in.close = path, file, func() { _ = file.Close() }
	}
	if file, ok := in.source.(*os.File); ok {
		info, err := file.Stat()
		if err == nil && info.IsDir() {
			in.close()
			return nil, fmt.Errorf("%s is a folder: name a pcap or pcapng file", in.name)
		}
		if err == nil && info.Mode().IsRegular() {
			in.size = info.Size()
			return in, nil
		}
	}
	in.source = interruptible(cmd.Context(), in.source)
	return in, nil
}

// interruptible lets a signal end a read from a pipe that has gone quiet.
func interruptible(ctx context.Context, source io.Reader) io.Reader {
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { _ = w.Close() })
	go func() {
		_, err := io.Copy(w, source)
		w.CloseWithError(err)
	}()
	return r
}

func (in *captureInput) Read(p []byte) (int, error) {
	select {
	case <-in.cmd.Context().Done():
		return 0, io.EOF
	default:
	}
	n, err := in.source.Read(p)
	in.read += int64(n)
	if now := time.Now(); now.After(in.nextShown) {
		in.showProgress(now)
	}
	return n, err
}

func (in *captureInput) showProgress(now time.Time) {
	const megabyte = 1e6
	in.nextShown = now.Add(progressInLogsEvery)
	line := fmt.Sprintf("read %.1f MB", float64(in.read)/megabyte)
	if in.size > 0 {
		line += fmt.Sprintf(" of %.1f MB (%d%%)", float64(in.size)/megabyte, 100*in.read/in.size)
	}
	switch {
	case isSet(in.cmd, "quiet"):
	case in.block.Visible():
		in.nextShown = now.Add(progressOnTerminal)
		in.block.Draw([]string{line})
	default:
		fmt.Fprintln(in.cmd.ErrOrStderr(), "xrprobe:", line)
	}
}

func (in *captureInput) clearProgress() { in.block.Clear() }
