// Package natstest runs a real NATS server, from configs/nats-server.conf,
// inside a test. Only tests import it, so the server is no part of xrprobe.
package natstest

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

// Password returns the password of "agent" or "controller".
func Password(user string) string { return "pw-of-" + user }

// Server listens on loopback, and keeps its port and its store over a restart.
type Server struct {
	// URL holds no credentials.
	URL string

	t       testing.TB
	options *server.Options
	running *server.Server
}

// Start starts a server that ends with the test. Edit, if not nil, changes its
// configuration first.
func Start(t testing.TB, edit func(config string) string) *Server {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "configs", "nats-server.conf"))
	if err != nil {
		t.Fatal(err)
	}
	config := strings.NewReplacer("$NATS_AGENT_PASSWORD", Password("agent"), "$NATS_CONTROLLER_PASSWORD", Password("controller")).Replace(string(data))
	if edit != nil {
		config = edit(config)
	}
	s := &Server{t: t, options: new(server.Options)}
	if err := s.options.ProcessConfigString(config); err != nil {
		t.Fatal(err)
	}
	s.options.Host, s.options.Port, s.options.StoreDir = "127.0.0.1", server.RANDOM_PORT, t.TempDir()
	s.options.NoLog, s.options.NoSigs = true, true
	s.Resume()
	t.Cleanup(s.Stop)
	addr := s.running.Addr().(*net.TCPAddr)
	s.options.Port, s.URL = addr.Port, "nats://"+addr.String()
	return s
}

// Stop shuts the server down.
func (s *Server) Stop() {
	s.running.Shutdown()
	s.running.WaitForShutdown()
}

// Resume starts a stopped server again.
func (s *Server) Resume() {
	s.t.Helper()
	running, err := server.NewServer(s.options.Clone())
	if err != nil {
		s.t.Fatal(err)
	}
	s.running = running
	running.Start()
	if !running.ReadyForConnections(time.Minute) {
		s.t.Fatal("the NATS server did not start")
	}
}

// EnableJetStream starts JetStream on a server whose configuration has none.
func (s *Server) EnableJetStream() {
	if err := s.running.EnableJetStream(&server.JetStreamConfig{StoreDir: s.options.StoreDir}); err != nil {
		s.t.Error(err)
	}
}

// Stored returns all that the server has written to its disk.
func (s *Server) Stored() string {
	s.t.Helper()
	var all strings.Builder
	err := filepath.WalkDir(s.options.StoreDir, func(path string, entry os.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return unlessGone(err)
		}
		data, err := os.ReadFile(path)
		all.Write(data)
		return unlessGone(err)
	})
	if err != nil {
		s.t.Fatal(err)
	}
	return all.String()
}

// unlessGone excuses a file that the running server has removed meanwhile.
func unlessGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
