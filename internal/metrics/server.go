package metrics

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"
)

// What clients may hold, so that they cannot take the descriptors or the CPU that calls need.
const (
	maxConnections = 64
	maxScrapes     = 4
	maxHeaderBytes = 16 << 10
	clientTimeout  = 10 * time.Second
)

// Server serves /metrics and /healthz, which only read.
type Server struct {
	// Addr is where it listens.
	Addr net.Addr

	http *http.Server
	done chan struct{}
}

// Serve listens on addr, HOST:PORT or a port alone, until the Server is closed.
func (m *Metrics) Serve(addr string, log *slog.Logger) (*Server, error) {
	if _, err := strconv.ParseUint(addr, 10, 16); err == nil {
		addr = ":" + addr
	}
	if _, _, err := net.SplitHostPort(addr); err != nil {
		return nil, fmt.Errorf("%q is not an address to listen on: write HOST:PORT, such as 127.0.0.1:9361", addr)
	}
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, err
	}
	s := &Server{Addr: listener.Addr(), done: make(chan struct{}), http: &http.Server{
		Handler: m.handler(), MaxHeaderBytes: maxHeaderBytes, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ReadTimeout: clientTimeout, WriteTimeout: 3 * clientTimeout,
	}}
	// An idle connection would hold a place under the limit.
	s.http.SetKeepAlivesEnabled(false)
	go func() {
		defer close(s.done)
		if err := s.http.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			log.Error("metrics are no longer served", "error", err)
		}
	}()
	return s, nil
}

// Close stops serving.
func (s *Server) Close() {
	_ = s.http.Close() // a scrape that is cut off is tried again
	<-s.done
}

func (m *Metrics) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		m.mu.Lock()
		unhealthy := m.unhealthy
		m.mu.Unlock()
		if unhealthy() {
			http.Error(w, "Records cannot be written", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(w, "xrprobe: see /metrics and /healthz")
	})
	return mux
}
