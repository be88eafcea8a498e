package sip

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// Request is a request outside any dialog, such as OPTIONS or PUBLISH.
type Request struct {
	Method  string
	Target  Target
	Account Account
	Allow   Policy
	// Headers, each "Name: value", are added to those of the Account.
	Headers     []string
	ContentType string
	Body        []byte
}

// Response is a final response.
type Response struct {
	Status int
	Reason string
	// Warning is the Warning header or, without one, the Reason header.
	Warning string
	// RetryAfter is 0 if the peer named no time.
	RetryAfter time.Duration
	Body       []byte
}

func (m *message) response() Response {
	r := Response{Status: m.status, Reason: m.reason, Warning: printable(m.get("warning")), Body: m.body}
	if r.Warning == "" {
		r.Warning = printable(m.get("reason"))
	}
	r.RetryAfter, _ = seconds(m.get("retry-after"))
	return r
}

// Do sends a request, answers challenges, and waits for the final response,
// for 32 s at most. A response other than 2xx is returned along with an [*Error].
func (a *Agent) Do(ctx context.Context, r Request) (Response, error) {
	if !isToken(r.Method) || slices.Contains([]string{"INVITE", "ACK", "CANCEL"}, r.Method) {
		return Response{}, fmt.Errorf("cannot send %q as a lone request: use a method such as OPTIONS or PUBLISH", r.Method)
	}
	if hasControl(r.ContentType) || len(r.Body) > 0 && r.ContentType == "" {
		return Response{}, fmt.Errorf("bad content type %q: a body needs one, such as text/plain", r.ContentType)
	}
	r.Account.Headers = slices.Concat(r.Account.Headers, r.Headers)
	c, err := newClient(r.Account, r.Allow)
	if err != nil {
		return Response{}, err
	}
	x, err := c.outside(ctx, &serial{agent: a}, r.Method, r.Target)
	if err != nil {
		return Response{}, err
	}
	x.from, x.callID, x.sequence = c.fromHeader(r.Target)+";tag="+newID(), newID(), new(uint32)
	x.contentType, x.body = r.ContentType, r.Body

	var response Response
	done := make(chan error, 1)
	x.onFinal = func(res *message, err error) {
		if res != nil {
			response = res.response()
		} else if ctx.Err() != nil {
			err = x.errGaveUp(ctx)
		}
		done <- err
	}
	x.post(x.start)
	defer context.AfterFunc(ctx, func() { x.post(func() { x.abandon(ctx.Err()) }) })()
	err = <-done
	return response, err
}
