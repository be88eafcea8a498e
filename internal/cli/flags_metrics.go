package cli

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/metrics"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/sip"
)

// addMetrics gives a command --metrics, which its station then serves.
func addMetrics(flags *pflag.FlagSet) {
	flags.String("metrics", "", "serve /metrics and /healthz on this `address`, such as 127.0.0.1:9361")
}

// meter is a station's metrics. Without --metrics it is nil, and does nothing.
type meter struct {
	*metrics.Metrics
	server *metrics.Server
	// own counts the calls of a command that has no named targets.
	own        *metrics.Target
	outFailing atomic.Bool

	mu            sync.Mutex
	registrations map[*sip.Registration]bool
}

func startMeter(cmd *cobra.Command, s *station) (*meter, error) {
	flag := cmd.Flags().Lookup("metrics")
	if flag == nil || flag.Value.String() == "" {
		return nil, nil
	}
	m := &meter{Metrics: metrics.New(releaseName()), registrations: map[*sip.Registration]bool{}}
	if cmd.Annotations[ownKeys] != targetsKey {
		m.own = m.Target(cmd.Name())
	}
	if s.endpoint != nil {
		m.WatchCalls(s.endpoint.Active)
		m.WatchHealth(s.endpoint.Health)
	}
	m.WatchOutput(s.out.failures, m.outFailing.Load)
	for _, feed := range s.feeds.list {
		m.WatchCollector(feed.flag, feed.Counts)
	}
	var err error
	if m.server, err = m.Serve(flag.Value.String(), logger(cmd)); err != nil {
		return nil, fmt.Errorf("--metrics: %w", err)
	}
	logger(cmd).Info("serving metrics", "url", fmt.Sprintf("http://%s/metrics", m.server.Addr))
	return m, nil
}

// call notes a call, and whether its Record could be written.
func (m *meter) call(c record.Call, written bool) {
	if m == nil {
		return
	}
	m.outFailing.Store(!written)
	if m.own != nil {
		m.own.Call(c)
	}
}

// watchRegistration shows whether r, and all others that are watched, are registered.
func (m *meter) watchRegistration(r *sip.Registration) (forget func()) {
	if m == nil {
		return func() {}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.registrations[r] = true
	m.own.WatchRegistration(m.allRegistered)
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if delete(m.registrations, r); len(m.registrations) == 0 {
			m.own.WatchRegistration(nil)
		}
	}
}

func (m *meter) allRegistered() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	for r := range m.registrations {
		if !r.State().Registered {
			return false
		}
	}
	return true
}

func (m *meter) Close() error {
	if m != nil {
		m.server.Close()
	}
	return nil
}

// failures counts the Records that could not be written.
func (o *output) failures() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.unsaved
}
