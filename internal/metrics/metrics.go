// Package metrics shows calls and the probe's health to Prometheus.
//
// Every label's value is a constant or a name that the operator chose, never
// something that a peer wrote, so the number of series is bounded.
package metrics

import (
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/xrprobe/xrprobe/internal/collector"
)

// Metrics is one process's metrics. It is safe for concurrent use.
type Metrics struct {
	registry *prometheus.Registry
	factory  promauto.Factory

	mu        sync.Mutex
	targets   map[string]*Target
	unhealthy func() bool
}

// New returns the metrics of a process without targets.
func New(version string) *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry(), targets: map[string]*Target{}, unhealthy: func() bool { return false }}
	m.factory = promauto.With(m.registry)
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m.factory.NewGauge(prometheus.GaugeOpts{
		Name: "xrprobe_build_info", Help: "The version of xrprobe.", ConstLabels: prometheus.Labels{"version": version},
	}).Set(1)
	return m
}

// WatchCalls shows how many calls are in progress.
func (m *Metrics) WatchCalls(active func() int) {
	m.factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "xrprobe_active_calls", Help: "Calls that were answered and have not ended."},
		func() float64 { return float64(active()) })
}

// WatchCollector shows what became of the messages for a collector.
func (m *Metrics) WatchCollector(name string, counts func() collector.Counts) {
	for result, pick := range map[string]func(collector.Counts) int64{
		"sent":    func(c collector.Counts) int64 { return c.Sent },
		"failed":  func(c collector.Counts) int64 { return c.Failed },
		"dropped": func(c collector.Counts) int64 { return c.Dropped },
	} {
		m.factory.NewCounterFunc(prometheus.CounterOpts{
			Name: "xrprobe_collector_messages_total", Help: "Messages for --publish and --hep, by what became of them.",
			ConstLabels: prometheus.Labels{"collector": name, "result": result},
		}, func() float64 { return float64(pick(counts())) })
	}
}

// WatchOutput shows how many Records could not be written. /healthz fails for
// as long as that goes on.
func (m *Metrics) WatchOutput(unwritten func() int, failing func() bool) {
	m.factory.NewCounterFunc(prometheus.CounterOpts{Name: "xrprobe_records_unwritten_total", Help: "Records that could not be written."},
		func() float64 { return float64(unwritten()) })
	m.mu.Lock()
	defer m.mu.Unlock()
	m.unhealthy = failing
}

// WatchReloads shows whether the configuration file was good when last read.
func (m *Metrics) WatchReloads(good func() bool) {
	m.factory.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "xrprobe_config_last_reload_successful", Help: "1, or 0 if the last reload failed and an older configuration runs.",
	}, func() float64 { return oneIf(good()) })
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
