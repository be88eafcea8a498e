package cli

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/report"
)

// station is an open endpoint, and all that takes the Records of its calls.
type station struct {
	endpoint *probe.Endpoint
	out      *output
	files    *report.Files
	feeds    feeds
	meter    *meter
	// forPeople says that standard output is free for text.
	forPeople bool
	opened    []io.Closer
}

// openStation takes a nil endpoint for a fleet's controller, which places no calls.
func openStation(cmd *cobra.Command, endpoint *endpointFlags, output *outputFlags, reports *reportFlags) (*station, error) {
	s := new(station)
	if err := s.open(cmd, endpoint, output, reports); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *station) open(cmd *cobra.Command, endpoint *endpointFlags, output *outputFlags, reports *reportFlags) (err error) {
	if s.out, err = output.open(cmd); err != nil {
		return err
	}
	s.opened = append(s.opened, s.out)
	if s.out.json && reports.useStdout() {
		return errors.New("--json and a report cannot share standard output: give the report a file")
	}
	s.forPeople = !s.out.json && !reports.useStdout()
	if endpoint != nil {
		if err := s.openEndpoint(cmd, endpoint); err != nil {
			return err
		}
	}
	if s.meter, err = startMeter(cmd, s); err != nil {
		return err
	}
	s.opened = append(s.opened, s.meter)
	if s.files, err = reports.create(cmd); err != nil {
		return err
	}
	s.opened = append(s.opened, s.files)
	return nil
}

func (s *station) openEndpoint(cmd *cobra.Command, endpoint *endpointFlags) error {
	options, pcap, err := endpoint.options(cmd)
	if err != nil {
		return err
	}
	s.opened = append(s.opened, pcap)
	if s.endpoint, s.feeds, err = endpoint.feeds.open(options); err == nil {
		s.opened = append(s.opened, s.endpoint, s.feeds)
	}
	return err
}

// take hands a finished call to every output. Any goroutine may call it.
func (s *station) take(call record.Call) {
	failures := s.out.failures()
	s.out.write(call)
	s.meter.call(call, s.out.failures() == failures)
	s.feeds.call(call)
	s.files.Call(call)
}

// Close finishes the outputs and closes the endpoint.
func (s *station) Close() (err error) {
	for _, c := range s.opened {
		defer closeInto(&err, c)
	}
	return nil
}
