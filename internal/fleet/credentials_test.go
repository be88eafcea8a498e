package fleet

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/xrprobe/xrprobe/internal/fleet/natstest"
)

func sure[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func writeFile(t *testing.T, data string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// selfSigned returns a certificate for 127.0.0.1 and its key, as PEM.
func selfSigned() (cert, key string) {
	private := ed25519.NewKeyFromSeed([]byte(rand.Text() + rand.Text())[:ed25519.SeedSize])
	template := &x509.Certificate{IPAddresses: []net.IP{{127, 0, 0, 1}}, NotAfter: time.Now().Add(time.Hour)}
	asPEM := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return asPEM("CERTIFICATE", sure(x509.CreateCertificate(rand.Reader, template, template, private.Public(), private))),
		asPEM("PRIVATE KEY", sure(x509.MarshalPKCS8PrivateKey(private)))
}

// wantWholeRun has an agent and a controller carry out a run with these credentials.
func wantWholeRun(t *testing.T, nats *natstest.Server, agent, controller Server) {
	t.Helper()
	r := rigOn(t, nats)
	r.servers = map[string]Server{"agent": agent, "controller": controller}
	r.agent("a", 10)
	if got := r.start(t.Context(), r.prepared(1), briefCalls(3))(); got.Completed != 3 || got.Unaccounted != 0 || got.Incomplete {
		t.Errorf("totals = %+v", got)
	}
}

func wantRefusal(t *testing.T, s Server, words string) {
	t.Helper()
	_, err := s.connect("agent", discard)
	wantError(t, err, words)
}

func TestClientCertificateAndNKey(t *testing.T) {
	t.Parallel()
	serverCert, serverKey := selfSigned()
	ourCert, ourKey := selfSigned()
	otherCert, otherKey := selfSigned()
	user := sure(nkeys.CreateUser())
	good := Server{CAFile: writeFile(t, serverCert), CertFile: writeFile(t, ourCert), KeyFile: writeFile(t, ourKey), CredsFile: writeFile(t, string(sure(user.Seed())))}
	nats := natstest.Start(t, func(config string) string {
		return strings.Replace(config, "users: [", "users: [\n{nkey: "+sure(user.PublicKey())+"}", 1) +
			fmt.Sprintf("tls {cert_file: %q, key_file: %q, ca_file: %q, verify: true, timeout: 30}", good.CAFile, writeFile(t, serverKey), good.CertFile)
	})
	good.URL = strings.Replace(nats.URL, "nats:", "tls:", 1)
	inOneFile := Server{URL: good.URL, CAFile: good.CAFile, CertFile: writeFile(t, ourCert+ourKey), User: "controller", Password: natstest.Password("controller")}
	wantWholeRun(t, nats, good, inOneFile)

	for words, spoil := range map[string]func(*Server){
		"give its CA with --nats-ca":   func(s *Server) { s.CAFile = "" },
		"check --nats-cert":            func(s *Server) { s.CertFile, s.KeyFile = "", "" },
		"--nats-cert and --nats-key":   func(s *Server) { s.CertFile, s.KeyFile = writeFile(t, otherCert+otherKey), "" },
		"--nats-key needs --nats-cert": func(s *Server) { s.CertFile = "" },
		"--nats-cert: ":                func(s *Server) { s.KeyFile = "" },
		"--nats-ca: ":                  func(s *Server) { s.CAFile = good.KeyFile },
		"nor an NKey seed":             func(s *Server) { s.CredsFile = good.CertFile },
	} {
		s := good
		spoil(&s)
		wantRefusal(t, s, words)
	}
}

func TestCredsFile(t *testing.T) {
	t.Parallel()
	operator, system, account := sure(nkeys.CreateOperator()), sure(nkeys.CreateAccount()), sure(nkeys.CreateAccount())
	systemClaims, accountClaims := jwt.NewAccountClaims(sure(system.PublicKey())), jwt.NewAccountClaims(sure(account.PublicKey()))
	accountClaims.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: -1, Streams: -1, Consumer: -1}
	nats := natstest.Start(t, func(string) string {
		return fmt.Sprintf("jetstream {}\noperator: %s\nsystem_account: %s\nresolver: MEMORY\nresolver_preload {%[2]s: %q, %s: %q}",
			sure(jwt.NewOperatorClaims(sure(operator.PublicKey())).Encode(operator)),
			systemClaims.Subject, sure(systemClaims.Encode(operator)), accountClaims.Subject, sure(accountClaims.Encode(operator)))
	})
	creds := func(signer nkeys.KeyPair, expires time.Duration) string {
		user := sure(nkeys.CreateUser())
		claims := jwt.NewUserClaims(sure(user.PublicKey()))
		claims.Expires = time.Now().Add(expires).Unix()
		return string(sure(jwt.FormatUserConfig(sure(claims.Encode(signer)), sure(user.Seed()))))
	}
	with := func(text string) Server { return Server{URL: nats.URL, CredsFile: writeFile(t, text)} }
	// The server builds an account at its first login, and may refuse another login meanwhile.
	sure(with(creds(account, time.Hour)).connect("agent", discard)).conn.Close()
	fromWindows := "\ufeff" + strings.ReplaceAll(creds(account, time.Hour), "\n", "\r\n")
	wantWholeRun(t, nats, with(creds(account, time.Hour)), with(fromWindows))

	wantRefusal(t, with(creds(account, -time.Hour)), "it refused the credentials")
	wantRefusal(t, with(creds(sure(nkeys.CreateAccount()), time.Hour)), "it refused the credentials")
	withoutSeed, _, _ := strings.Cut(creds(account, time.Hour), "*")
	wantRefusal(t, with(withoutSeed), "--nats-creds")
}
