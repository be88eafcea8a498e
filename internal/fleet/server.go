package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Server says how to reach NATS.
type Server struct {
	// URL may list several servers of one cluster, with commas.
	URL            string
	User, Password string
	// CredsFile holds a JWT with its seed, or an NKey seed alone.
	CredsFile                 string
	CAFile, CertFile, KeyFile string
}

// String is the URL without its credentials. Of a list with credentials it is
// the last server alone, since a password may hold any character.
func (s Server) String() string {
	at := strings.LastIndex(s.URL, "@")
	if at < 0 {
		return s.URL
	}
	return scheme.FindString(s.URL) + s.URL[at+1:]
}

var scheme = regexp.MustCompile(`^\w+://`)

// link is a connection to the server, which comes back by itself.
type link struct {
	conn *nats.Conn
	js   jetstream.JetStream
	log  *slog.Logger
}

func (s Server) connect(role string, log *slog.Logger) (*link, error) {
	options, err := s.credentials()
	if err != nil {
		return nil, err
	}
	conn, err := nats.Connect(s.URL, append(options,
		nats.Name("xrprobe "+role),
		nats.CustomInboxPrefix("_INBOX."+role), // so that one role cannot read the other's replies
		nats.MaxReconnects(-1), nats.ReconnectWait(250*time.Millisecond), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectBufSize(-1), // an order must not wait in a buffer and arrive late
		nats.PingInterval(5*time.Second),
		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) { log.Warn("lost the NATS server; trying again", "error", err) }),
		nats.ReconnectHandler(func(*nats.Conn) { log.Info("reached the NATS server again") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS reports an error", "error", err) }),
	)...)
	if err != nil {
		return nil, fmt.Errorf("cannot connect to NATS at %v: %s", s, s.explainConnect(err))
	}
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(requestTimeout))
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &link{conn, js, log}, nil
}

// reach connects, and waits a while for JetStream. A server that is starting, or
// that meets an account for the first time, takes clients before it is ready.
func (s Server) reach(ctx context.Context, role string, log *slog.Logger, t timing) (*link, error) {
	l, err := s.connect(role, log)
	if err != nil {
		return nil, err
	}
	for start := time.Now(); ; pause(ctx, t.poll) {
		_, err := l.js.Stream(ctx, agentStream)
		if err == nil || ctx.Err() != nil || errors.Is(err, jetstream.ErrStreamNotFound) {
			return l, nil
		}
		slow := errors.Is(err, context.DeadlineExceeded) && l.denial() == nil
		if !slow && !lacksJetStream(err) || time.Since(start) >= t.gather {
			defer l.conn.Close()
			return nil, l.explain(err)
		}
		log.Debug("waiting for JetStream")
	}
}

func lacksJetStream(err error) bool {
	return errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled) ||
		errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount)
}

// denial returns the server's refusal of a subject, which a request sees only as silence.
func (l *link) denial() error {
	if last := l.conn.LastError(); errors.Is(last, nats.ErrPermissionViolation) {
		return last
	}
	return nil
}

// explain adds the cause to a request's error, where the server gave it apart.
func (l *link) explain(err error) error {
	switch denied := l.denial(); {
	case denied != nil:
		return fmt.Errorf("%w: are these the credentials of the other role?", denied)
	case lacksJetStream(err):
		return errors.New("the NATS server has no JetStream: start it with -js, and enable it for this user's account")
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("the NATS server did not answer within %v: is it overloaded, or is its cluster without a leader?", requestTimeout)
	}
	return err
}

// provide makes the streams and buckets that are missing, and reports whether
// any was. It leaves those alone that exist, which an operator may have tuned.
func (l *link) provide(ctx context.Context) (made bool, err error) {
	for _, config := range []jetstream.StreamConfig{
		{Name: runStream, Subjects: []string{runSubjects("*")}, MaxAge: resultsTTL},
		{Name: jobStream, Subjects: []string{jobSubject("*")}, MaxAge: jobTTL},
	} {
		if _, err = l.js.Stream(ctx, config.Name); errors.Is(err, jetstream.ErrStreamNotFound) {
			_, err = l.js.CreateStream(ctx, config)
		}
		if err != nil {
			return false, fmt.Errorf("stream %s: %w", config.Name, l.explain(err))
		}
	}
	for _, bucket := range []string{leaseBucket, agentBucket} {
		if _, err = l.js.KeyValue(ctx, bucket); errors.Is(err, jetstream.ErrBucketNotFound) {
			made = true
			_, err = l.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: bucket, TTL: presenceTTL})
		}
		if err != nil {
			return false, fmt.Errorf("bucket %s: %w", bucket, l.explain(err))
		}
	}
	return made, nil
}

// message is what may be sent as JSON. All of these always encode.
type message interface {
	announcement | Job | lease | report | note
}

func encode[M message](m M) []byte {
	data, _ := json.Marshal(m)
	return data
}

// pause waits, and reports whether ctx lasted.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// silence measures how long a peer has said nothing. Time without the server
// does not count, since then the peer could not have been heard.
type silence struct {
	quiet  time.Duration
	looked time.Time // zero after a look that failed
}

func (s *silence) heard() { s.quiet = 0 }

// look notes one attempt to reach the server, and returns the silence so far.
func (s *silence) look(now time.Time, reached bool) time.Duration {
	if !reached {
		s.looked = time.Time{}
		return s.quiet
	}
	if !s.looked.IsZero() {
		s.quiet += now.Sub(s.looked)
	}
	s.looked = now
	return s.quiet
}
