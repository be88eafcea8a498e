// Package sippeer is a scripted SIP peer for tests. It works on raw text and
// shares no code with package sip, so that the two agreeing means something.
package sippeer

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Peer sends and expects messages on one socket or connection.
type Peer struct {
	// Addr is the host:port in its Via and Contact.
	Addr string
	// Tag is the To tag of its responses.
	Tag string
	// Patience is how long Expect waits.
	Patience time.Duration

	t         testing.TB
	transport string
	write     func(data []byte, to string) error
	inbox     chan *Message
	seen      map[string]bool
	count     int
}

func newPeer(t testing.TB, transport string, addr net.Addr, closer io.Closer) *Peer {
	t.Cleanup(func() { _ = closer.Close() })
	return &Peer{
		Addr: addr.String(), Tag: "peer", Patience: 20 * time.Second,
		t: t, transport: transport, inbox: make(chan *Message, 1<<12), seen: map[string]bool{},
	}
}

// Listen returns a peer on a UDP address.
func Listen(t testing.TB, addr string) *Peer {
	t.Helper()
	conn, err := net.ListenPacket("udp", addr)
	if err != nil {
		t.Fatal(err)
	}
	return OverPackets(t, conn)
}

// OverPackets returns a peer on a datagram socket, which the test's end closes.
func OverPackets(t testing.TB, conn net.PacketConn) *Peer {
	p := newPeer(t, "UDP", conn.LocalAddr(), conn)
	p.write = func(data []byte, to string) error {
		addr, err := net.ResolveUDPAddr("udp", to)
		if err == nil {
			_, err = conn.WriteTo(data, addr)
		}
		return err
	}
	go func() {
		for buf := make([]byte, 1<<16); ; {
			n, from, err := conn.ReadFrom(buf)
			if err != nil {
				return
			}
			p.inbox <- &Message{Text: string(buf[:n]), Source: from.String(), At: time.Now()}
		}
	}()
	return p
}

// OverStream returns a peer on a "TCP" or "TLS" connection, which the test's end closes.
func OverStream(t testing.TB, transport string, conn net.Conn) *Peer {
	p := newPeer(t, transport, conn.LocalAddr(), conn)
	p.write = func(data []byte, _ string) error {
		_, err := conn.Write(data)
		return err
	}
	go func() {
		for r := bufio.NewReader(conn); ; {
			m := &Message{Source: conn.RemoteAddr().String()}
			for !strings.HasSuffix(m.Text, "\r\n\r\n") {
				line, err := r.ReadString('\n')
				if err != nil {
					p.inbox <- &Message{Text: "EOF"}
					return
				}
				m.Text = strings.TrimLeft(m.Text+line, "\r\n")
			}
			length, _ := strconv.Atoi(m.Header("Content-Length"))
			body, _ := io.ReadAll(io.LimitReader(r, int64(length))) // a short body fails the test that reads it
			m.Text, m.At = m.Text+string(body), time.Now()
			p.inbox <- m
		}
	}()
	return p
}

// Send sends text as it is.
func (p *Peer) Send(to, text string) {
	p.t.Helper()
	if err := p.write([]byte(text), to); err != nil {
		p.t.Fatalf("scripted peer: %v", err)
	}
}

// Next returns the very next message, repeat or keep-alive, or nil after a wait.
func (p *Peer) Next(wait time.Duration) *Message {
	select {
	case m := <-p.inbox:
		m.repeat = p.seen[m.Text]
		p.seen[m.Text] = true
		return m
	case <-time.After(wait):
		return nil
	}
}

// fresh is Next without repeats, keep-alives and 100 Trying.
func (p *Peer) fresh(wait time.Duration) *Message {
	for deadline := time.Now().Add(wait); ; {
		if m := p.Next(time.Until(deadline)); m == nil || !m.repeat && strings.TrimSpace(m.Text) != "" && !m.Is("100") {
			return m
		}
	}
}

// Expect fails the test unless the next new message has that method or status.
// On a connection, "EOF" is its closing.
func (p *Peer) Expect(kind string) *Message {
	p.t.Helper()
	return p.check(kind, p.fresh(p.Patience))
}

// ExpectNext is Expect for the very next message, even if it is a repeat.
func (p *Peer) ExpectNext(kind string) *Message {
	p.t.Helper()
	return p.check(kind, p.Next(p.Patience))
}

func (p *Peer) check(kind string, m *Message) *Message {
	p.t.Helper()
	if m == nil {
		p.t.Fatalf("expected %s, got nothing in %s", kind, p.Patience)
	} else if m.t = p.t; !m.Is(kind) {
		p.t.Fatalf("expected %s, got\n%s", kind, m.Text)
	}
	return m
}

// Quiet fails the test if a new message comes within d.
func (p *Peer) Quiet(d time.Duration) {
	p.t.Helper()
	if m := p.fresh(d); m != nil {
		p.t.Fatalf("expected nothing for %s, got\n%s", d, m.Text)
	}
}

// Reply responds to req with a status such as "200 OK", and returns the text.
// Each extra is a header line, which replaces the usual one of that name, or a
// body, which starts with "v=".
func (p *Peer) Reply(req *Message, status string, extra ...string) string {
	p.t.Helper()
	var lines []string
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq"} {
		for _, value := range req.Headers(name) {
			lines = append(lines, name+": "+value)
		}
	}
	to := req.Header("To")
	if req.Tag("To") == "" && !strings.HasPrefix(status, "100") {
		to += ";tag=" + p.Tag
	}
	if lines = append(lines, "To: "+to); !req.Is("REGISTER") {
		lines = append(lines, p.contact())
	}
	text := compose("SIP/2.0 "+status, lines, extra)
	p.Send(req.Source, text)
	return text
}

func (p *Peer) contact() string {
	if p.transport == "UDP" {
		return fmt.Sprintf("Contact: <sip:peer@%s>", p.Addr)
	}
	return fmt.Sprintf("Contact: <sip:peer@%s;transport=%s>", p.Addr, strings.ToLower(p.transport))
}
