package fleet

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

	"github.com/xrprobe/xrprobe/internal/textfile"
)

// maxCredsBytes is far above a JWT that lists its rights.
const maxCredsBytes = 1 << 20

// credentials names files, not their contents, so that a connection that is
// made again takes renewed ones. They are tried now, to name the one at fault.
func (s Server) credentials() ([]nats.Option, error) {
	if s.KeyFile != "" && s.CertFile == "" {
		return nil, errors.New("--nats-key needs --nats-cert")
	}
	var options []nats.Option
	if s.User != "" {
		options = append(options, nats.UserInfo(s.User, s.Password))
	}
	for _, file := range []struct {
		flag, path string
		option     nats.Option
	}{
		{"--nats-ca", s.CAFile, nats.RootCAs(s.CAFile)},
		{"--nats-cert", s.CertFile, nats.ClientCert(s.CertFile, cmp.Or(s.KeyFile, s.CertFile))},
	} {
		if file.path == "" {
			continue
		}
		if err := file.option(new(nats.Options)); err != nil {
			return nil, fmt.Errorf("%s: %w", file.flag, err)
		}
		options = append(options, file.option)
	}
	if s.CredsFile == "" {
		return options, nil
	}
	creds, err := credsOption(s.CredsFile)
	if err != nil {
		return nil, fmt.Errorf("--nats-creds: %w", err)
	}
	return append(options, creds), nil
}

func credsOption(path string) (nats.Option, error) {
	text, err := textfile.ReadFile(path, maxCredsBytes)
	if err != nil {
		return nil, err
	}
	if _, err := nkeys.ParseDecoratedUserNKey(text); err != nil {
		return nil, fmt.Errorf("%s is neither a whole .creds file nor an NKey seed: %w", path, err)
	}
	if bytes.Contains(text, []byte("NATS USER JWT")) {
		return nats.UserCredentials(path), nil
	}
	return nats.NkeyOptionFromSeed(path)
}

func (s Server) explainConnect(err error) string {
	if _, ok := errors.AsType[*url.Error](err); ok { // its text repeats the password
		return "expected a URL such as nats://host:4222"
	}
	_, unknownCA := errors.AsType[x509.UnknownAuthorityError](err)
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	op, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return "it refused the credentials: check --nats-user and XRPROBE_NATS_PASSWORD, or --nats-creds"
	case errors.Is(err, nats.ErrNoServers):
		return "no answer: is `nats-server -js` running there?"
	case errors.Is(err, nats.ErrSecureConnWanted):
		return "it does not offer TLS: give it a tls block, or use a nats:// URL without --nats-ca and --nats-cert"
	case unknownCA:
		return "its certificate is from an unknown authority: give its CA with --nats-ca"
	case badCertificate, op != nil && op.Op == "dial":
	case s.CAFile != "" || s.CertFile != "" || strings.HasPrefix(s.URL, "tls:"):
		// TLS 1.3 refuses a client after the handshake, and the reset may overtake the alert.
		return err.Error() + ": if it asks for a client certificate, check --nats-cert and --nats-key"
	}
	return err.Error()
}
