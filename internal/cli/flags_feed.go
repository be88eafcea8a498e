package cli

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/collector"
	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/sip"
)

// flushWait bounds how long a dead collector delays the exit. It allows a
// PUBLISH over UDP two retransmissions.
const flushWait = 2 * time.Second

// feedFlags are --publish and --hep.
type feedFlags struct {
	publish *sip.Target
	hep     *collector.HEPAddress
	hepID   uint32
	// account is who publishes. The command sets it.
	account sip.Account
}

func (f *feedFlags) add(flags *pflag.FlagSet) {
	flags.Var(parsed(&f.publish, "address", "", optional(sip.ParseTarget)), "publish",
		"send each call's RFC 6035 report to this SIP collector")
	flags.Var(parsed(&f.hep, "host:port", "", optional(collector.ParseHEPAddress)), "hep",
		"send SIP, RTCP and reports to HOMER over UDP, or TCP with tcp://host:port")
	flags.Var(parsed(&f.hepID, "int", "2001", parseHEPID), "hep-id", "this probe's capture agent ID in HEP")
}

func parseHEPID(text string) (uint32, error) {
	id, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("expected a whole number from 0 to %d", uint32(math.MaxUint32))
	}
	return uint32(id), nil
}

// feed is a collector's sender.
type feed interface {
	Call(record.Call)
	Counts() collector.Counts
	Close(context.Context)
}

type namedFeed struct {
	feed
	flag string
}

// feeds sends calls to the collectors. None of its failures changes a result.
type feeds struct {
	list []namedFeed
	log  *slog.Logger
}

// open opens the endpoint with the feeds that watch it and send through it.
// Close the feeds first.
func (f *feedFlags) open(options probe.Options) (*probe.Endpoint, feeds, error) {
	all := feeds{log: options.Log}
	if f.hep != nil {
		hep := collector.NewHEP(*f.hep, f.hepID, options.Log.With("flag", "--hep"))
		options.Observer, all.list = hep.Observe, []namedFeed{{hep, "hep"}}
	}
	endpoint, err := probe.Open(options)
	if err != nil {
		closeInto(&err, all)
		return nil, feeds{}, err
	}
	if f.publish != nil {
		all.list = append([]namedFeed{{collector.NewPublisher(f.publisher(endpoint), options.Log.With("flag", "--publish")), "publish"}}, all.list...)
	}
	return endpoint, all, nil
}

func (f *feedFlags) publisher(endpoint *probe.Endpoint) collector.PublishFunc {
	account := f.account
	account.Headers = nil // they are meant for the callee
	return func(ctx context.Context, body []byte) error {
		_, err := endpoint.Do(ctx, sip.Request{
			Method: "PUBLISH", Target: *f.publish, Account: account,
			Headers: []string{"Event: " + collector.Event, "Expires: 60"}, ContentType: collector.ContentType, Body: body,
		})
		return err
	}
}

func (f feeds) call(c record.Call) {
	for _, feed := range f.list {
		feed.Call(c)
	}
}

// Close gives each feed a moment to finish, and logs what never arrived. HEP
// comes last, since it also carries the PUBLISH.
func (f feeds) Close() error {
	for _, feed := range f.list {
		ctx, cancel := context.WithTimeout(context.Background(), flushWait)
		feed.Close(ctx)
		cancel()
		if n := feed.Counts(); n.Failed+n.Dropped > 0 {
			f.log.Warn("not all reached the collector", "flag", "--"+feed.flag, "sent", n.Sent, "failed", n.Failed, "dropped", n.Dropped)
		}
	}
	return nil
}
