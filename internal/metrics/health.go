package metrics

import (
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xrprobe/xrprobe/media"
)

var (
	framesDesc      = prometheus.NewDesc("xrprobe_frames_total", "Audio frames that were due to be sent.", nil, nil)
	sendErrorsDesc  = prometheus.NewDesc("xrprobe_send_errors_total", "Packets that this host refused to send.", nil, nil)
	socketDropsDesc = prometheus.NewDesc("xrprobe_socket_drops_total", "Packets that found one of the probe's sockets full.", nil, nil)
	lateDesc        = prometheus.NewDesc("xrprobe_send_late_p99_seconds", "How late 99% of the recent frames were at most. Absent without frames.", nil, nil)
	overloadedDesc  = prometheus.NewDesc("xrprobe_overloaded", "1 if the probe's own faults may have spoiled recent figures.", nil, nil)
)

// recent is the least that the gauges look back. Measuring from the last scrape
// would let two Prometheus servers hide a fault from each other.
const recent = time.Minute

// health turns the engine's cumulative readings into metrics.
type health struct {
	read func() media.Health

	mu           sync.Mutex
	older, newer media.Health
	newerAt      time.Time
}

// WatchHealth shows what the probe itself does wrong.
func (m *Metrics) WatchHealth(read func() media.Health) {
	m.registry.MustRegister(&health{read: read, newerAt: time.Now()})
}

func (h *health) Describe(descs chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{framesDesc, sendErrorsDesc, socketDropsDesc, lateDesc, overloadedDesc} {
		descs <- d
	}
}

func (h *health) Collect(out chan<- prometheus.Metric) {
	total, lately := h.sample()
	out <- prometheus.MustNewConstMetric(framesDesc, prometheus.CounterValue, float64(total.Frames()))
	out <- prometheus.MustNewConstMetric(sendErrorsDesc, prometheus.CounterValue, float64(total.SendErrors))
	out <- prometheus.MustNewConstMetric(socketDropsDesc, prometheus.CounterValue, float64(total.SocketDrops))
	out <- prometheus.MustNewConstMetric(overloadedDesc, prometheus.GaugeValue, oneIf(lately.Overloaded()))
	if lately.Frames() > 0 {
		out <- prometheus.MustNewConstMetric(lateDesc, prometheus.GaugeValue, lately.LateP99().Seconds())
	}
}

func (h *health) sample() (total, lately media.Health) {
	h.mu.Lock()
	defer h.mu.Unlock()
	total = h.read()
	if time.Since(h.newerAt) >= recent {
		h.older, h.newer, h.newerAt = h.newer, total, time.Now()
	}
	return total, total.Sub(h.older)
}
