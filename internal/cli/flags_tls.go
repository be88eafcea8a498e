package cli

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/textfile"
)

const maxPEMBytes = 4 << 20

// tlsFlags are the certificates of SIP over TLS.
type tlsFlags struct {
	ca, cert, key string
	insecure      bool
}

func (t *tlsFlags) add(flags *pflag.FlagSet) {
	flags.StringVar(&t.ca, "tls-ca", "", "trust the certificates in this `file`, in place of the system's")
	flags.StringVar(&t.cert, "tls-cert", "", "our certificate, as a PEM `file`")
	flags.StringVar(&t.key, "tls-key", "", "its private key, if that is in another `file`")
	flags.BoolVar(&t.insecure, "insecure", false, "do not verify the peer's TLS certificate")
}

func (t *tlsFlags) config() (config *tls.Config, err error) {
	config = &tls.Config{MinVersion: tls.VersionTLS12, InsecureSkipVerify: t.insecure}
	if t.ca != "" {
		if config.RootCAs, err = readRoots(t.ca); err != nil {
			return nil, fmt.Errorf("--tls-ca: %w", err)
		}
	}
	if t.cert == "" {
		if t.key != "" {
			return nil, errors.New("--tls-key needs --tls-cert")
		}
		return config, nil
	}
	certPEM, err := textfile.ReadFile(t.cert, maxPEMBytes)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert takes a PEM file: %w", err)
	}
	keyPEM, err := textfile.ReadFile(cmp.Or(t.key, t.cert), maxPEMBytes)
	if err != nil {
		return nil, fmt.Errorf("--tls-key takes a PEM file: %w", err)
	}
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert %s needs its own unencrypted key, in that file or in --tls-key: %w", t.cert, err)
	}
	config.Certificates = []tls.Certificate{pair}
	return config, nil
}

// readRoots reads PEM, or the DER that Windows exports as .cer.
func readRoots(path string) (*x509.CertPool, error) {
	f, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // only read
	raw, err := io.ReadAll(io.LimitReader(f, maxPEMBytes+1))
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if cert, err := x509.ParseCertificate(raw); err == nil {
		roots.AddCert(cert)
		return roots, nil
	}
	text, err := textfile.Read(bytes.NewReader(raw), maxPEMBytes)
	if err != nil {
		return nil, fmt.Errorf("%s is no PEM or DER certificate: %w", path, err)
	}
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate: expected a line -----BEGIN CERTIFICATE-----", path)
	}
	return roots, nil
}
