package sip

import (
	"hash/maphash"
	"strconv"
	"strings"

	gosip "github.com/emiago/sipgo/sip"
)

// What we can do, as we tell peers.
var (
	allowHeader     = gosip.NewHeader("Allow", "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, INFO, NOTIFY")
	supportedHeader = gosip.NewHeader("Supported", "100rel, timer")
	timerHeader     = gosip.NewHeader("Supported", "timer") // for a refresh, whose responses get no PRACK
	acceptHeader    = gosip.NewHeader("Accept", sdpType)
)

// dispatch runs on the goroutine that reads the socket, so it only routes.
func (a *Agent) dispatch(m *message) {
	switch {
	case m.status == 0:
		a.dispatchRequest(m)
	case m.defect == "":
		a.dispatchResponse(m)
	}
}

func (a *Agent) dispatchResponse(res *message) {
	a.mu.Lock()
	t, c := a.transactions[transactionKey{res.branch, res.method}], a.calls[res.fromTag]
	a.mu.Unlock()
	switch {
	case t != nil:
		t.receive(res)
	case res.method != "INVITE" || res.status < 200:
	case res.status >= 300:
		if ack, ok := a.acks.get(res.branch); ok {
			_ = a.send(ack.flow, ack.wire) // if it is lost, the response comes again
		}
	case c != nil && c.dialog.callID == res.callID:
		c.offer(func() { c.lateAnswer(res) })
	default:
		if o, ok := a.dialled.get(res.fromTag); ok {
			a.dismiss(o, res, nil)
		}
	}
}

func (a *Agent) dispatchRequest(req *message) {
	if req.defect != "" {
		if req.via != "" && req.method != "ACK" {
			a.sendReply(req, &reply{status: 400, reason: req.defect})
		}
		return
	}
	if a.repeatReply(req) {
		return
	}
	if refusal := checkRequire(req); refusal != nil {
		a.sendReply(req, refusal)
		return
	}
	a.mu.Lock()
	c := a.calls[a.localTag(req)]
	a.mu.Unlock()
	switch {
	case c != nil && c.dialog.callID == req.callID:
		c.offer(func() { c.receive(req) })
	case req.method == "ACK":
	case req.method == "INVITE" && req.toTag == "":
		a.receiveInvite(req)
	case req.method == "CANCEL" && a.wasAnswered(req):
		a.sendReply(req, replyOK) // too late to have an effect (RFC 3261 9.2)
	default:
		a.sendReply(req, outsideCall(req))
	}
}

// outsideCall answers a request that belongs to no call.
func outsideCall(req *message) *reply {
	switch req.method {
	case "CANCEL", "BYE", "PRACK", "UPDATE", "INFO":
		return replyNoCall
	}
	if req.toTag != "" && req.method != "NOTIFY" {
		return replyNoCall
	}
	return plainReply(req)
}

// plainReply answers the requests that change nothing, in a call or outside.
func plainReply(req *message) *reply {
	switch req.method {
	case "OPTIONS":
		return &reply{status: 200, headers: []gosip.Header{allowHeader, supportedHeader, acceptHeader}}
	case "NOTIFY", "INFO":
		return replyOK
	}
	return &reply{status: 405, headers: []gosip.Header{allowHeader}}
}

// checkRequire refuses extensions that we lack (RFC 3261 8.2.2.3).
func checkRequire(req *message) *reply {
	var unsupported []string
	for _, option := range req.list("require") {
		if !strings.EqualFold(option, "100rel") && !strings.EqualFold(option, "timer") {
			unsupported = append(unsupported, option)
		}
	}
	if len(unsupported) == 0 || req.method == "ACK" || req.method == "CANCEL" {
		return nil
	}
	return &reply{status: 420, headers: []gosip.Header{gosip.NewHeader("Unsupported", strings.Join(unsupported, ", "))}}
}

// localTag returns our tag for a request. For a new INVITE it is a keyed hash,
// so its repeats and its CANCEL find the call with no table of their own.
func (a *Agent) localTag(req *message) string {
	if req.toTag != "" {
		return req.toTag
	}
	return strconv.FormatUint(a.hash(req.cseq, req.callID, req.fromTag), 36)
}

// requestKey is the same for a request and its repeats.
func (a *Agent) requestKey(req *message, method string) uint64 {
	return a.hash(req.cseq, req.callID, req.fromTag, req.branch, method)
}

func (a *Agent) wasAnswered(cancel *message) bool {
	_, ok := a.replies.get(a.requestKey(cancel, "INVITE"))
	return ok
}

func (a *Agent) hash(n uint32, parts ...string) uint64 {
	var h maphash.Hash
	h.SetSeed(a.seed)
	maphash.WriteComparable(&h, n)
	for _, part := range parts {
		_, _ = h.WriteString(part) // never fails
		_ = h.WriteByte(0)
	}
	return h.Sum64()
}
