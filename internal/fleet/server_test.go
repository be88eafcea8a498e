package fleet

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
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
