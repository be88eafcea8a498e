package cli

import (
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/time/rate"

	"github.com/xrprobe/xrprobe/internal/record"
)

// outputFlags are --json and --out.
type outputFlags struct {
	json bool
	out  string
}

func (o *outputFlags) add(flags *pflag.FlagSet) {
	flags.BoolVar(&o.json, "json", false, "print results as JSON Lines")
	flags.StringVar(&o.out, "out", "", "append Records to this `file`, as JSON Lines")
}

// output takes a command's Records, from any goroutine. A failed write is
// logged and does not stop the calls; close reports it.
type output struct {
	json   bool           // standard output is for JSON alone
	stdout *record.Writer // nil without --json
	file   *record.Writer // nil without --out
	log    *slog.Logger
	warn   rate.Sometimes

	mu      sync.Mutex
	unsaved int
	err     error
}

func (o *outputFlags) open(cmd *cobra.Command) (*output, error) {
	out := &output{json: o.json || o.out == "-", log: logger(cmd), warn: rate.Sometimes{Interval: time.Minute}}
	if out.json {
		out.stdout = record.NewWriter(cmd.OutOrStdout())
	}
	if o.out != "" && o.out != "-" {
		var err error
		if out.file, err = record.Append(o.out); err != nil {
			return nil, fmt.Errorf("--out: %w", err)
		}
	}
	return out, nil
}

// write saves a line, and prints it under --json.
func (o *output) write(line any) {
	o.save(line)
	o.print(line)
}

// print writes a line to standard output under --json.
func (o *output) print(line any) {
	if o.stdout != nil {
		o.note(o.stdout.Write(line))
	}
}

// save appends a line to --out.
func (o *output) save(line any) {
	if o.file != nil {
		o.note(o.file.Write(line))
	}
}

func (o *output) note(err error) {
	if err == nil {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.unsaved++
	o.err = err
	o.warn.Do(func() { o.log.Error("cannot write a Record", "error", err, "failures", o.unsaved) })
}

// Close reports any Records that were not written.
func (o *output) Close() error {
	if o.file != nil {
		o.note(o.file.Close())
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.err != nil {
		return fmt.Errorf("%d of the Records could not be written: %w", o.unsaved, o.err)
	}
	return nil
}

// closeInto closes c from a deferred call. Its error joins the command's own,
// and replaces a bare exit status: results that were lost matter more.
func closeInto(result *error, c io.Closer) {
	switch err := c.Close(); {
	case err == nil:
	case *result == nil || (*result).Error() == "":
		*result = err
	default:
		*result = fmt.Errorf("%w; %w", *result, err)
	}
}
