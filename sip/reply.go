package sip

import (
	"cmp"
	"errors"
	"net/netip"
	"strconv"
	"strings"

	gosip "github.com/emiago/sipgo/sip"
)

// reply is what a response adds to the headers of its request. Remembering
// this, and not the response, makes a finished transaction cost a few bytes.
type reply struct {
	status  int
	reason  string // by default the usual one
	headers []gosip.Header
	body    []byte // a session description
}

var (
	replyOK     = &reply{status: 200}
	replyNoCall = &reply{status: 481}
	// replyAbsorb stands for a 2xx to an INVITE, which its call repeats (RFC 6026).
	replyAbsorb = &reply{}
)

var reasons = map[int]string{
	100: "Trying", 180: "Ringing", 183: "Session Progress", 200: "OK",
	400: "Bad Request", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed", 415: "Unsupported Media Type",
	420: "Bad Extension", 422: "Session Interval Too Small", 480: "Temporarily Unavailable",
	481: "Call/Transaction Does Not Exist", 482: "Loop Detected", 486: "Busy Here", 487: "Request Terminated",
	488: "Not Acceptable Here", 491: "Request Pending", 500: "Server Internal Error", 503: "Service Unavailable",
	504: "Server Time-out", 513: "Message Too Large", 603: "Decline",
}

func (r *reply) phrase() string { return cmp.Or(r.reason, reasons[r.status], "Refused") }

func refusal(status int, warning string) *reply {
	r := &reply{status: status}
	if warning != "" {
		r.headers = []gosip.Header{gosip.NewHeader("Warning", "399 - "+quote(printable(warning)))}
	}
	return r
}

// sessionRefusal is the response to an offer that the Session did not take.
func sessionRefusal(err error) *reply {
	if e, ok := errors.AsType[*Error](err); ok && e.Status >= 400 && e.Status <= 699 {
		return refusal(e.Status, e.Warning)
	}
	return refusal(488, err.Error())
}

// repeatReply answers a request that was answered before, and reports whether it was.
func (a *Agent) repeatReply(req *message) bool {
	r, ok := a.replies.get(a.requestKey(req, req.method))
	if ok && r != replyAbsorb {
		a.sendReply(req, r)
	}
	return ok
}

// remember keeps a final response for repeats of its request.
func (a *Agent) remember(req *message, r *reply) {
	if req.method == "INVITE" && r.status < 300 {
		r = replyAbsorb
	}
	a.replies.put(a.requestKey(req, req.method), r)
}

// sendReply responds to req (RFC 3261 8.2.6), and returns the bytes sent.
func (a *Agent) sendReply(req *message, r *reply) []byte {
	res := gosip.NewResponse(r.status, r.phrase())
	add := func(name, value string) {
		if value != "" {
			res.AppendHeader(gosip.NewHeader(name, value))
		}
	}
	for i, via := range req.list("via") {
		if i == 0 {
			via = stampVia(via, req.flow)
		}
		add("Via", via)
	}
	if req.method == "INVITE" && r.status > 100 && r.status < 300 {
		for _, route := range req.list("record-route") {
			add("Record-Route", route)
		}
	}
	add("From", req.from)
	if req.toTag == "" && req.to != "" && r.status > 100 {
		add("To", req.to+";tag="+a.localTag(req))
	} else {
		add("To", req.to)
	}
	add("Call-ID", req.callID)
	add("CSeq", req.get("cseq"))
	for _, h := range r.headers {
		res.AppendHeader(h)
	}
	add("Server", a.config.UserAgent)
	if len(r.body) > 0 {
		add("Content-Type", sdpType)
	}
	res.SetBody(r.body)
	wire := encode(res)
	_ = a.send(req.replyFlow(), wire) // if it is lost, the request comes again
	return wire
}

// stampVia tells the sender where its request came from (RFC 3581 4).
func stampVia(via string, f flow) string {
	source := f.addr.Addr().WithZone("")
	_, wantsPort := lookup(via, ';', "rport")
	if !wantsPort && sentBy(via, f.transport).Addr() == source {
		return via
	}
	var kept []string
	for via != "" {
		var part string
		part, via, _ = cutOutside(via, ';')
		if name, _, _ := strings.Cut(strings.ToLower(part), "="); name != "rport" && name != "received" {
			kept = append(kept, part)
		}
	}
	if kept = append(kept, "received="+source.String()); wantsPort {
		kept = append(kept, "rport="+strconv.Itoa(int(f.addr.Port())))
	}
	return strings.Join(kept, ";")
}

// replyFlow returns where responses go: back to the source, except that a
// sender with no rport and no NAT gets them at the port in its Via.
func (m *message) replyFlow() flow {
	f := m.flow
	if _, symmetric := lookup(m.via, ';', "rport"); f.transport == UDP && !symmetric {
		if via := sentBy(m.via, UDP); via.Addr() == f.addr.Addr() {
			f.addr = netip.AddrPortFrom(f.addr.Addr(), via.Port())
		}
	}
	return f
}
