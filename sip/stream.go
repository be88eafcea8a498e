package sip

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"sync"
	"time"
)

// Limits of TCP and TLS connections.
const (
	maxStreams          = 2048
	maxStreamsPerSource = 512
	connectTimeout      = 10 * time.Second
	writeTimeout        = 5 * time.Second
	messageTimeout      = 10 * time.Second // for a message once begun, and for a stranger's first
	idleTimeout         = 3 * time.Minute  // for a connection that nothing uses
)

// stream is a TCP or TLS connection, shared by all calls to its peer.
type stream struct {
	agent    *Agent
	hop      hop
	accepted bool
	ready    chan struct{} // closed once conn is set or dialling has failed
	conn     net.Conn
	ctx      context.Context // its cause says why the stream closed
	cancel   context.CancelCauseFunc
	closing  sync.Once
}

// newStream needs a.mu.
func (a *Agent) newStream(to hop) *stream {
	s := &stream{agent: a, hop: to, ready: make(chan struct{})}
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	a.streams[s] = struct{}{}
	return s
}

func (a *Agent) accept(l net.Listener, t Transport) {
	a.listeners = append(a.listeners, l)
	a.workers.Go(func() {
		for {
			conn, err := l.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				time.Sleep(50 * time.Millisecond) // out of descriptors, most likely
			case !a.admit(conn, t):
				_ = conn.Close() // the refusal
			}
		}
	})
}

func (a *Agent) admit(conn net.Conn, t Transport) bool {
	from := addrPort(conn.RemoteAddr())
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed() || len(a.streams)-len(a.outbound) >= maxStreams || a.inbound[from.Addr()] >= maxStreamsPerSource {
		return false
	}
	a.inbound[from.Addr()]++
	s := a.newStream(hop{transport: t, addr: from})
	s.accepted = true
	a.workers.Go(func() { s.serve(conn) })
	return true
}

// connect returns the connection to a hop. Callers at the same time share one attempt.
func (a *Agent) connect(ctx context.Context, to hop) (*stream, error) {
	a.mu.Lock()
	if a.closed() {
		a.mu.Unlock()
		return nil, errClosed()
	}
	s := a.outbound[to]
	if s == nil {
		s = a.newStream(to)
		a.outbound[to] = s
		a.workers.Go(s.dial)
	}
	a.mu.Unlock()
	select {
	case <-s.ready:
		return s, context.Cause(s.ctx)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *stream) dial() {
	dialer := &s.agent.dialer
	dial := dialer.DialContext
	if s.hop.transport == TLS {
		config := &tls.Config{}
		if s.agent.config.TLS != nil {
			config = s.agent.config.TLS.Clone()
		}
		if config.ServerName == "" {
			config.ServerName = s.hop.name
		}
		dial = (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext
	}
	conn, err := dial(s.ctx, "tcp", s.hop.addr.String())
	if err != nil {
		s.close(errNetwork(s.hop, err))
		close(s.ready)
		return
	}
	s.serve(conn)
}

func (s *stream) flow() flow { return flow{hop: s.hop, local: addrPort(s.conn.LocalAddr()), stream: s} }

func (s *stream) serve(conn net.Conn) {
	s.conn = conn
	close(s.ready)
	context.AfterFunc(s.ctx, func() { _ = conn.Close() }) // nothing is left to flush
	err := io.EOF
	defer func() { s.close(s.errLost(err)) }()
	defer s.agent.survive()

	r, wait := bufio.NewReader(conn), idleTimeout
	if s.accepted {
		wait = messageTimeout
	}
	for err = nil; err == nil; wait = idleTimeout {
		if err = s.awaitMessage(r, wait); err == nil {
			err = s.readMessage(r)
		}
	}
}

func (s *stream) errLost(err error) *Error {
	if e := errNetwork(s.hop, err); e.Kind == Certificate || e.Kind == Closed {
		return e
	}
	return failure(ConnectionLost, err, "the %s connection with %s broke (%v): check that the peer is running, and expects %[1]s on that port",
		s.hop.transport, s.hop.addr, err)
}

// awaitMessage skips keep-alives, and answers each double CRLF (RFC 5626 3.5.1).
func (s *stream) awaitMessage(r *bufio.Reader, wait time.Duration) error {
	for {
		_ = s.conn.SetReadDeadline(time.Now().Add(wait)) // a closed connection shows in the read
		next, err := r.Peek(1)
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded) && s.agent.inUse(s):
			continue
		case err != nil:
			return err
		case next[0] != '\r' && next[0] != '\n':
			return nil
		}
		skip := 1
		if ahead, _ := r.Peek(min(r.Buffered(), len(ping))); string(ahead) == ping {
			if err := s.write([]byte("\r\n")); err != nil {
				return err
			}
			skip = len(ping)
		}
		_, _ = r.Discard(skip) // buffered already
	}
}

var errTooLarge = fmt.Errorf("a message is larger than %d bytes", maxMessageBytes)

// readMessage handles one message. One that cannot be parsed is skipped, and
// its body with it as more of the same, since other calls share the connection.
func (s *stream) readMessage(r *bufio.Reader) error {
	_ = s.conn.SetReadDeadline(time.Now().Add(messageTimeout))
	data, err := readHead(r)
	if err != nil {
		return err
	}
	m, _ := parseHead(data)
	if m == nil {
		if m = resynchronise(data); m == nil {
			return nil
		}
	}
	m.flow, m.at = s.flow(), time.Now()
	length, _ := strconv.ParseUint(m.get("content-length"), 10, 31) // 0 if absent, the maximum if huge
	if int(length) > maxMessageBytes-len(data) {
		if m.status == 0 {
			s.agent.sendReply(m, &reply{status: 513})
		}
		return errTooLarge
	}
	m.body = make([]byte, length)
	if _, err := io.ReadFull(r, m.body); err != nil {
		return err
	}
	if s.agent.config.Tap != nil {
		s.agent.tapReceived(m.flow, append(data, m.body...), m.at)
	}
	s.agent.dispatch(m)
	return nil
}

func (s *stream) write(data []byte) error {
	// The socket closes a moment later, and a request that got through meanwhile
	// would wait for a response that nobody reads.
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	_ = s.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := s.conn.Write(data)
	if err == nil {
		return nil
	}
	select {
	case <-s.ctx.Done(): // the reader knows the better cause, such as a TLS alert
	case <-time.After(t1):
		s.close(s.errLost(err))
	}
	return context.Cause(s.ctx)
}

func (s *stream) close(cause *Error) {
	s.closing.Do(func() {
		a := s.agent
		a.mu.Lock()
		delete(a.streams, s)
		if source := s.hop.addr.Addr(); !s.accepted {
			delete(a.outbound, s.hop)
		} else if a.inbound[source]--; a.inbound[source] == 0 {
			delete(a.inbound, source)
		}
		a.mu.Unlock()
		s.cancel(cause)
		a.failTransactions(func(t *transaction) bool { return t.flow.stream == s }, cause)
		a.linkLost(s.hop)
	})
}
