package fleet

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/xrprobe/xrprobe/internal/fleet/natstest"
)

// Every other test runs under these rights, and so shows that they suffice.
func TestRolesHaveSeparateRights(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for user, subjects := range map[string][]string{
		"agent": {
			jobSubject("b"), noteSubject("r"), "$KV." + leaseBucket + ".r", "$JS.API.STREAM.DELETE." + runStream,
			"$JS.API.STREAM.CREATE." + jobStream, "$JS.API.CONSUMER.CREATE." + runStream + ".c",
		},
		"controller": {reportSubject("r", "a"), "$KV." + agentBucket + ".a", "$JS.API.STREAM.PURGE." + runStream},
	} {
		for _, subject := range subjects {
			conn := r.link(user).conn
			r.must(errors.Join(conn.Publish(subject, nil), conn.Flush()))
			if !errors.Is(conn.LastError(), nats.ErrPermissionViolation) {
				t.Errorf("%s may publish to %s", user, subject)
			}
		}
	}
}

// onWrite calls itself for each line that is logged.
type onWrite func()

func (f onWrite) Write(p []byte) (int, error) {
	f()
	return len(p), nil
}

func TestJetStreamThatComesLateIsAwaited(t *testing.T) {
	t.Parallel()
	server := natstest.Start(t, func(string) string { return "jetstream: false" })
	impatient := brisk
	impatient.gather = 0
	_, err := Server{URL: server.URL}.reach(t.Context(), "agent", discard, impatient)
	wantError(t, err, "has no JetStream")

	log := slog.New(slog.NewTextHandler(onWrite(sync.OnceFunc(server.EnableJetStream)), &slog.HandlerOptions{Level: slog.LevelDebug}))
	l, err := Server{URL: server.URL}.reach(t.Context(), "agent", log, brisk)
	if err != nil {
		t.Fatal(err)
	}
	defer l.conn.Close()
	if _, err := l.provide(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestSilentJetStreamIsAskedAgainAndThenNamed(t *testing.T) {
	t.Parallel()
	server := Server{URL: natstest.Start(t, func(string) string { return "jetstream: false" }).URL}
	mute := sure(server.connect("mute", discard)).conn
	defer mute.Close()
	requests := sure(mute.SubscribeSync("$JS.API.>"))
	if err := mute.Flush(); err != nil {
		t.Fatal(err)
	}
	twice := brisk
	twice.gather = 2 * requestTimeout
	_, err := server.reach(t.Context(), "agent", discard, twice)
	wantError(t, err, "did not answer within 3s")
	for range 2 {
		if _, err := requests.NextMsg(time.Minute); err != nil {
			t.Fatal("too few requests:", err)
		}
	}
}

func TestCredentialsOfTheOtherRoleAreNamed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	_, err := r.as("agent").reach(t.Context(), "controller", r.log, r.timing)
	wantError(t, err, "credentials of the other role")
}

func TestConnectErrorsHideThePassword(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	host := strings.TrimPrefix(r.nats.URL, "nats://")
	for url, words := range map[string]string{
		"nats://agent:hunter2@" + host:    "at nats://" + host + ": it refused the credentials",
		"nats://agent:hunter2%zz@" + host: "expected a URL",
		"nats://agent:x@hunter2@" + host:  "it refused the credentials",
	} {
		_, err := Server{URL: url}.connect("agent", r.log)
		if wantError(t, err, words); strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Error(err)
		}
	}
}
