package metrics

import (
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xrprobe/xrprobe/internal/record"
)

var (
	// The edges include G.109's categories: 2.58, 3.1, 3.6, 4.03 and 4.34.
	mosBuckets   = []float64{1, 1.5, 2, 2.58, 3.1, 3.4, 3.6, 3.8, 4.03, 4.2, 4.34, 4.4, 4.5}
	ratioBuckets = []float64{0, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1}

	jitterBuckets = []float64{0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2}
	rttBuckets    = []float64{0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 1, 2}
	setupBuckets  = []float64{0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 32}

	outcomes = []record.Outcome{record.Completed, record.Rejected, record.Timeout, record.NoMedia, record.Dropped, record.Error}
	// commonStatuses have a label of their own. The rest share that of their class.
	commonStatuses = []int{400, 401, 403, 404, 407, 408, 480, 484, 486, 487, 488, 500, 502, 503, 504, 603}
)

// Target is the metrics of the calls with one remote end.
type Target struct {
	all group

	calls, refusals             *prometheus.CounterVec
	missed, overloaded, skipped prometheus.Counter
	// These have no value, rather than zero, until there is one.
	lastCall, lastPassed *prometheus.GaugeVec
	registered           *registration

	mos, loss, discards, jitter, rtt *prometheus.HistogramVec
	setup                            prometheus.Histogram
}

// Target returns the metrics of the named target. Its counters start at zero,
// so that Prometheus sees the first failure as an increase.
func (m *Metrics) Target(name string) *Target {
	name = label(name)
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.targets[name] == nil {
		m.targets[name] = newTarget(prometheus.Labels{"target": name})
		m.registry.MustRegister(m.targets[name].all)
	}
	return m.targets[name]
}

// KeepTargets removes all others. A call that ends later does not bring its target back.
func (m *Metrics) KeepTargets(names []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for name, t := range m.targets {
		if !slices.Contains(names, name) {
			m.registry.Unregister(t.all)
			delete(m.targets, name)
		}
	}
}

func label(name string) string { return strings.ToValidUTF8(name, "?") }

func newTarget(labels prometheus.Labels) *Target {
	counter := func(name, help string, by ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help, ConstLabels: labels}, by)
	}
	gauge := func(name, help string) *prometheus.GaugeVec {
		return prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, nil)
	}
	byDirection := func(name, help string, buckets []float64) *prometheus.HistogramVec {
		h := prometheus.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, ConstLabels: labels, Buckets: buckets}, []string{"direction"})
		h.WithLabelValues("inbound")
		h.WithLabelValues("outbound")
		return h
	}
	t := &Target{
		calls:      counter("xrprobe_calls_total", "Calls that have ended, by outcome.", "outcome"),
		refusals:   counter("xrprobe_calls_refused_total", "Calls that ended with a final SIP status of 300 or above.", "status"),
		missed:     counter("xrprobe_calls_missed_total", "Completed calls that did not pass, while the probe was healthy.").WithLabelValues(),
		overloaded: counter("xrprobe_calls_overloaded_total", "Calls whose figures the probe's own overload may have spoiled.").WithLabelValues(),
		skipped:    counter("xrprobe_calls_skipped_total", "Scheduled calls left out because the one before had not ended.").WithLabelValues(),
		lastCall:   gauge("xrprobe_last_call_timestamp_seconds", "When the last call ended."),
		lastPassed: gauge("xrprobe_last_call_passed", "1 if the last call completed and met its thresholds, else 0."),
		registered: &registration{desc: prometheus.NewDesc("xrprobe_registered", "1 while the account is registered, else 0.", nil, labels)},
		mos:        byDirection("xrprobe_mos", "MOS-CQ of each call.", mosBuckets),
		loss:       byDirection("xrprobe_loss_ratio", "Share of each call's packets that were lost.", ratioBuckets),
		discards:   byDirection("xrprobe_discard_ratio", "Share of each call's packets that came too late or too early.", ratioBuckets),
		jitter:     byDirection("xrprobe_jitter_seconds", "Mean RFC 3550 jitter of each call.", jitterBuckets),
		rtt:        byDirection("xrprobe_rtt_seconds", "RTCP round trip of each call.", rttBuckets),
		setup: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "xrprobe_setup_seconds", Help: "Time from INVITE to answer.", ConstLabels: labels, Buckets: setupBuckets,
		}),
	}
	for _, outcome := range outcomes {
		t.calls.WithLabelValues(string(outcome))
	}
	t.all = group{
		t.calls, t.refusals, t.missed, t.overloaded, t.skipped, t.lastCall, t.lastPassed, t.registered,
		t.mos, t.loss, t.discards, t.jitter, t.rtt, t.setup,
	}
	return t
}

// Call counts a call that has ended. A figure that is not known is not observed.
func (t *Target) Call(c record.Call) {
	t.direction("inbound", &c.Inbound)
	t.direction("outbound", &c.Outbound)
	observe(t.setup, c.SIP.AnswerMs, 1000)
	if status := c.SIP.Status; status != nil && *status >= 300 && !c.Cancelled {
		t.refusals.WithLabelValues(statusLabel(*status)).Inc()
	}
	if c.Probe.Overloaded {
		t.overloaded.Inc()
	} else if c.Outcome == record.Completed && !c.Pass {
		t.missed.Inc()
	}
	t.lastPassed.WithLabelValues().Set(oneIf(c.Pass))
	t.lastCall.WithLabelValues().SetToCurrentTime()
	t.calls.WithLabelValues(string(c.Outcome)).Inc()
}

// Skipped counts a turn that a monitor left out.
func (t *Target) Skipped() { t.skipped.Inc() }

// WatchRegistration shows whether the target's account is registered. nil stops that.
func (t *Target) WatchRegistration(registered func() bool) { t.registered.state.Store(&registered) }

func (t *Target) direction(name string, q *record.Quality) {
	observe(t.mos.WithLabelValues(name), q.MOSCQ, 1)
	observe(t.loss.WithLabelValues(name), q.LossPct, 100)
	observe(t.discards.WithLabelValues(name), q.DiscardPct, 100)
	observe(t.jitter.WithLabelValues(name), q.JitterMs, 1000)
	observe(t.rtt.WithLabelValues(name), q.RTTMs, 1000)
}

func observe(o prometheus.Observer, figure *float64, perUnit float64) {
	if figure != nil {
		o.Observe(*figure / perUnit)
	}
}

func statusLabel(status int) string {
	if slices.Contains(commonStatuses, status) {
		return strconv.Itoa(status)
	}
	return strconv.Itoa(min(status/100, 6)) + "xx"
}

// registration is a gauge that exists only while something is watched.
type registration struct {
	desc  *prometheus.Desc
	state atomic.Pointer[func() bool]
}

func (r *registration) Describe(descs chan<- *prometheus.Desc) { descs <- r.desc }

func (r *registration) Collect(out chan<- prometheus.Metric) {
	if state := r.state.Load(); state != nil && *state != nil {
		out <- prometheus.MustNewConstMetric(r.desc, prometheus.GaugeValue, oneIf((*state)()))
	}
}

// group is registered and removed as one.
type group []prometheus.Collector

func (g group) Describe(descs chan<- *prometheus.Desc) {
	for _, c := range g {
		c.Describe(descs)
	}
}

func (g group) Collect(out chan<- prometheus.Metric) {
	for _, c := range g {
		c.Collect(out)
	}
}
