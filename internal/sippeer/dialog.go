package sippeer

import (
	"fmt"
	"strings"
)

// Dialog is the peer's side of a call, or of a request outside one.
type Dialog struct {
	// CSeq is the number of the last request.
	CSeq int

	peer                        *Peer
	addr, uri, from, to, callID string
	inviteVia                   string
	inviteCSeq                  int
}

// Dialog returns a new dialog towards a user at addr.
func (p *Peer) Dialog(user, addr string) *Dialog {
	p.count++
	uri := fmt.Sprintf("sip:%s@%s", user, addr)
	return &Dialog{
		peer: p, addr: addr, uri: uri, to: "<" + uri + ">", callID: fmt.Sprintf("%d@%s", p.count, p.Addr),
		from: fmt.Sprintf(`"Scripted Peer" <sip:peer@%s>;tag=%s`, p.Addr, p.Tag),
	}
}

// DialogOf returns the dialog that replying to invite makes.
func (p *Peer) DialogOf(invite *Message) *Dialog {
	return &Dialog{
		peer: p, addr: invite.Source, uri: strings.Trim(invite.Header("Contact"), "<>"),
		from: invite.Header("To") + ";tag=" + p.Tag, to: invite.Header("From"), callID: invite.Header("Call-ID"),
	}
}

// Send sends a new request, with extras as for [Peer.Reply], and returns its text.
func (d *Dialog) Send(method string, extra ...string) string {
	d.peer.t.Helper()
	via := d.newVia()
	if d.CSeq++; method == "INVITE" {
		d.inviteVia, d.inviteCSeq = via, d.CSeq
	}
	return d.send(method, via, d.CSeq, extra)
}

// Join takes the tag from a response.
func (d *Dialog) Join(res *Message) { d.to = res.Header("To") }

// Ack acknowledges a final response to the last INVITE.
func (d *Dialog) Ack(res *Message, extra ...string) {
	d.peer.t.Helper()
	via := d.inviteVia
	if res.Is("200") {
		d.Join(res)
		via = d.newVia()
	}
	d.send("ACK", via, d.inviteCSeq, append(extra, "To: "+res.Header("To")))
}

// Cancel cancels the last INVITE.
func (d *Dialog) Cancel() {
	d.peer.t.Helper()
	d.send("CANCEL", d.inviteVia, d.inviteCSeq, nil)
}

func (d *Dialog) newVia() string {
	p := d.peer
	p.count++
	return fmt.Sprintf("Via: SIP/2.0/%s %s;branch=z9hG4bK%d;rport", p.transport, p.Addr, p.count)
}

func (d *Dialog) send(method, via string, cseq int, extra []string) string {
	d.peer.t.Helper()
	text := compose(fmt.Sprintf("%s %s SIP/2.0", method, d.uri), []string{
		via, "Max-Forwards: 70", "From: " + d.from, "To: " + d.to, "Call-ID: " + d.callID,
		fmt.Sprintf("CSeq: %d %s", cseq, method), d.peer.contact(),
	}, extra)
	d.peer.Send(d.addr, text)
	return text
}
