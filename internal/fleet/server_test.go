package fleet

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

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

func TestTLSAndNKey(t *testing.T) {
	t.Parallel()
	r := &rig{TB: t}
	write := func(name string, data []byte) string {
		path := filepath.Join(t.TempDir(), name)
		r.must(os.WriteFile(path, data, 0o600))
		return path
	}
	web := httptest.NewTLSServer(nil) // for its certificate, which is for 127.0.0.1
	web.Close()
	key, err := x509.MarshalPKCS8PrivateKey(web.TLS.Certificates[0].PrivateKey)
	r.must(err)
	certFile := write("cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw}))
	keyFile := write("key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	user, err := nkeys.CreateUser()
	r.must(err)
	public, _ := user.PublicKey()
	seed, _ := user.Seed()
	server := Server{CredsFile: write("user.nk", seed)}
	server.URL = natstest.Start(t, func(config string) string {
		return strings.Replace(config, "users: [", "users: [\n{nkey: "+public+"}", 1) + fmt.Sprintf("tls {cert_file: %q, key_file: %q, timeout: 30}", certFile, keyFile)
	}).URL

	_, err = server.connect("agent", nil)
	wantError(t, err, "certificate")
	server.CAFile = certFile
	l, err := server.connect("agent", nil)
	r.must(err)
	defer l.conn.Close()
	if _, err := l.conn.TLSConnectionState(); err != nil {
		t.Error(err)
	}
}
