package sip

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

const (
	defaultExpires = 2 * time.Minute
	firstBackoff   = time.Second
	maxBackoff     = 30 * time.Second
	// refusedBackoff follows a wrong password or a 403. Quick retries would get
	// this host banned.
	refusedBackoff = 5 * time.Minute
)

// RegistrationState is a registration at one moment.
type RegistrationState struct {
	// Registered says that the last attempt worked and has not run out.
	Registered bool
	// Err is why the last attempt failed, or nil.
	Err error

	expires time.Time // when the last grant runs out
}

// Registration keeps an address registered (RFC 3261 10.2). It refreshes in
// time, and tries again with back-off after any failure, until it is closed.
type Registration struct {
	serial
	client   *client
	callID   string
	from     string
	sequence uint32
	auth     authenticator
	expires  time.Duration // to ask for
	flow     flow
	hops     []hop
	bound    string // the Contact that the registrar holds
	pending  *exchange
	next     alarm
	backoff  time.Duration
	stopped  bool

	settled chan struct{} // closed after the first attempt
	settle  sync.Once
	stateMu sync.Mutex
	state   RegistrationState
}

// Register starts to register an account at its Registrar, on the agent's own
// socket. It fails only for an account that cannot be used: see
// [Registration.Wait] for the outcome. The caller must close the Registration.
func (a *Agent) Register(account Account, allow Policy) (*Registration, error) {
	c, err := newClient(account, allow)
	if err != nil {
		return nil, err
	}
	if c.registrar = cmp.Or(c.registrar, c.self); c.registrar.host == "" || c.user == "anonymous" {
		return nil, errors.New("registering needs a user and a registrar: write them as sip:user@host")
	}
	c.registrar.user = ""
	r := &Registration{
		serial: serial{agent: a}, client: c, callID: newID(), from: c.self.identity() + ";tag=" + newID(),
		auth: authenticator{credentials: c.credentials}, settled: make(chan struct{}),
		expires: max(cmp.Or(account.Expires, defaultExpires), time.Second),
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed() {
		return nil, errClosed()
	}
	a.registrations[r] = struct{}{}
	r.post(r.refresh)
	return r, nil
}

// IsRegistrar reports whether ip is a server that one of the agent's
// registrations goes to: the registrar, or the outbound proxy before it.
func (a *Agent) IsRegistrar(ip netip.Addr) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.registrars[ip.Unmap()] > 0
}

// Wait waits for the first attempt, and returns the error of the latest.
func (r *Registration) Wait(ctx context.Context) error {
	select {
	case <-r.settled:
		return r.State().Err
	case <-ctx.Done():
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return failure(Canceled, ctx.Err(), "the REGISTER was canceled before it was answered")
	}
	next, transport, _ := r.client.firstHop(r.client.registrar)
	return failure(Timeout, ctx.Err(), "no answer to REGISTER from %s: is the PBX listening on %s, and does the firewall let SIP through?", next, transport)
}

// State returns the present state.
func (r *Registration) State() RegistrationState {
	r.stateMu.Lock()
	defer r.stateMu.Unlock()
	s := r.state
	s.Registered = s.Err == nil && time.Now().Before(s.expires)
	return s
}

// Close removes the binding from the registrar. It waits for the response until
// ctx ends or, if ctx has no deadline, for 8 s.
func (r *Registration) Close(ctx context.Context) error {
	ctx, cancel := farewell(ctx)
	defer cancel()
	done := make(chan error, 1)
	r.post(func() { r.unregister(ctx, done) })
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return failure(Timeout, ctx.Err(), "%s did not confirm that the registration is removed: it will run out by itself", r.client.registrar)
	}
}

func (r *Registration) unregister(ctx context.Context, done chan<- error) {
	contact, f := r.bound, r.flow
	if r.pending != nil && r.pending.current != nil { // it may have been granted meanwhile
		f = r.pending.flow
		contact = r.contact(f)
	}
	if r.stop(); contact == "" {
		done <- nil
		return
	}
	x, err := r.exchange(ctx)
	if err != nil {
		done <- err
		return
	}
	x.flow, x.hops = f, nil
	x.headers = append([]gosip.Header{gosip.NewHeader("Contact", contact), gosip.NewHeader("Expires", "0")}, x.headers...)
	x.onFinal = func(_ *message, err error) { done <- err }
	x.start()
}

func (r *Registration) stop() {
	r.stopped, r.bound = true, ""
	r.next.stop()
	if r.pending != nil {
		r.pending.abandon(errClosed())
		r.pending = nil
	}
	r.trust(nil)
	r.agent.watch(r, r.flow, flow{})
	r.agent.mu.Lock()
	delete(r.agent.registrations, r)
	r.agent.mu.Unlock()
	r.publish(func(s *RegistrationState) { s.Err = failure(Closed, nil, "the registration was closed") })
}

func (r *Registration) publish(change func(*RegistrationState)) {
	r.stateMu.Lock()
	change(&r.state)
	r.stateMu.Unlock()
	r.settle.Do(func() { close(r.settled) })
}

// trust makes hops, in place of the earlier ones, count for IsRegistrar.
func (r *Registration) trust(hops []hop) {
	a := r.agent
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, h := range r.hops {
		delete(a.accounts, account{r.client.user, h.addr.Addr()})
		if a.registrars[h.addr.Addr()]--; a.registrars[h.addr.Addr()] == 0 {
			delete(a.registrars, h.addr.Addr())
		}
	}
	for _, h := range hops {
		a.accounts[account{r.client.user, h.addr.Addr()}] = r.client.credentials
		a.registrars[h.addr.Addr()]++
	}
	r.hops = hops
}

// account names a registration as an incoming call shows it.
type account struct {
	user   string
	server netip.Addr
}

// credentialsFor returns what we answer challenges with in an incoming call:
// the registration's password if it came through the registrar, otherwise none.
func (a *Agent) credentialsFor(invite *message) *credentials {
	a.mu.Lock()
	defer a.mu.Unlock()
	if c := a.accounts[account{invite.user, invite.flow.addr.Addr()}]; c != nil {
		return c
	}
	return &credentials{user: escapeUser(invite.user)}
}

func (r *Registration) contact(f flow) string {
	return r.agent.contact(f, r.client.user, r.client.registrar.secure)
}

func (r *Registration) exchange(ctx context.Context) (*exchange, error) {
	x, err := r.client.outside(ctx, &r.serial, "REGISTER", r.client.registrar)
	if err != nil {
		return nil, err
	}
	x.from, x.to, x.callID = r.from, r.client.self.identity(), r.callID
	x.sequence, x.auth = &r.sequence, r.auth.reuse()
	return x, nil
}

// sameContact compares what a registrar leaves alone when it lists a binding.
func sameContact(a, b string) bool {
	x, errX := parseURI(parseAddress(a).uri)
	y, errY := parseURI(parseAddress(b).uri)
	return errX == nil && errY == nil && x.user == y.user && strings.EqualFold(x.host, y.host) &&
		cmp.Or(x.port, x.transport().defaultPort()) == cmp.Or(y.port, y.transport().defaultPort())
}

// jitter shortens d by up to a tenth, so that many registrations drift apart.
func jitter(d time.Duration) time.Duration { return d - rand.N(d/10+1) }
