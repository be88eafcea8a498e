package sip

import (
	"errors"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

// refresh makes one attempt to register, and arranges the next.
func (r *Registration) refresh() { r.attempt(2) }

// attempt may start over, at once, for as many corrections as the registrar
// asks for: a longer lifetime, a new nonce, or the address that it sees.
func (r *Registration) attempt(corrections int) {
	if r.stopped {
		return
	}
	x, err := r.exchange(r.agent.ctx)
	if err != nil {
		r.failed(err)
		return
	}
	r.trust(x.hops)
	var contact string
	x.prepare = func(x *exchange) ([]gosip.Header, error) {
		contact = r.contact(x.flow)
		headers := []gosip.Header{gosip.NewHeader("Contact", contact), gosip.NewHeader("Expires", formatSeconds(r.expires)), allowHeader}
		if r.bound != "" && r.bound != contact {
			headers = append(headers, gosip.NewHeader("Contact", r.bound+";expires=0"))
		}
		return headers, nil
	}
	x.onFinal = func(res *message, err error) {
		if r.stopped {
			return
		}
		r.pending, r.auth = nil, x.auth
		switch {
		case err == nil:
			r.bound = contact
			r.agent.watch(r, r.flow, x.flow)
			if r.flow = x.flow; corrections > 0 && contact != r.contact(x.flow) {
				r.attempt(corrections - 1)
			} else {
				r.granted(res)
			}
		case corrections > 0 && res != nil && res.status == 423 && r.lengthen(res):
			r.attempt(corrections - 1)
		case corrections > 0 && res != nil && res.status == 403 && x.auth.onlyReused():
			r.auth.challenges = nil // some registrars refuse an old nonce, in place of challenging anew
			r.attempt(corrections - 1)
		default:
			r.auth.challenges = nil
			r.failed(err)
		}
	}
	r.pending = x
	x.start()
}

func (r *Registration) lengthen(res *message) bool {
	least, _ := seconds(res.get("min-expires"))
	longer := least > r.expires
	r.expires = max(r.expires, least)
	return longer
}

// lifetime returns what the registrar granted to our binding (RFC 3261 10.2.4).
func (r *Registration) lifetime(res *message) time.Duration {
	contacts := res.list("contact")
	for _, contact := range contacts {
		if d, ok := seconds(param(contact, "expires")); ok && sameContact(contact, r.bound) {
			return d
		}
	}
	if d, ok := seconds(res.get("expires")); ok {
		return d
	}
	// A registrar that rewrites Contact lists ours under another name.
	shortest := r.expires
	for _, contact := range contacts {
		if d, _ := seconds(param(contact, "expires")); d > 0 {
			shortest = min(shortest, d)
		}
	}
	return shortest
}

func (r *Registration) granted(res *message) {
	lifetime := r.lifetime(res)
	if lifetime == 0 {
		r.failed(errResponse(Rejected, res, "it granted no time; look at the registrar's log"))
		return
	}
	if r.State().Err != nil {
		r.agent.log.Info("registered again", "address", r.client.self.String())
	}
	r.backoff = 0
	r.publish(func(s *RegistrationState) { s.Err, s.expires = nil, res.at.Add(lifetime) })
	r.next.set(&r.serial, jitter(max(lifetime/2, lifetime-transactionTimeout)), r.refresh)
}

func (r *Registration) failed(err error) {
	r.backoff = min(max(2*r.backoff, firstBackoff), maxBackoff)
	wait := jitter(r.backoff)
	if e, ok := errors.AsType[*Error](err); ok {
		if e.Kind == Unauthorized || e.Status == 403 {
			wait = jitter(refusedBackoff)
		}
		if e.RetryAfter > 0 {
			wait = min(e.RetryAfter, time.Hour)
		}
	}
	if r.State().Registered {
		r.agent.log.Warn("registration lost; trying again", "address", r.client.self.String(), "error", err)
	}
	r.publish(func(s *RegistrationState) { s.Err = err })
	r.next.set(&r.serial, wait, r.refresh)
}

// flowLost registers anew soon: a registrar that restarts may forget us, and
// cannot reach us without the connection.
func (r *Registration) flowLost() {
	r.offer(func() {
		if !r.stopped && r.pending == nil && r.backoff == 0 {
			r.backoff = firstBackoff / 2
			r.next.set(&r.serial, jitter(r.backoff), r.refresh)
		}
	})
}
