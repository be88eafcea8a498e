package lab

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"time"
)

// Certificate holds the paths of a self-signed certificate, which is its own CA.
type Certificate struct {
	Cert, Key, Both string
}

// Certificate returns a certificate for a host name or address. The same name
// gives the same files throughout a test; peers use the one for Loopback.
func (l *Lab) Certificate(name string) Certificate {
	l.t.Helper()
	c := Certificate{l.Path(name + ".crt"), l.Path(name + ".key"), l.Path(name + ".pem")}
	if l.Read(name+".pem") != "" {
		return c
	}
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	l.must(err)
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		DNSNames:  []string{name}, // Linphone looks here even for an address
		NotBefore: time.Now().Add(-time.Hour),
		NotAfter:  time.Now().Add(24 * time.Hour),
		IsCA:      true, BasicConstraintsValid: true,
	}
	if ip := net.ParseIP(name); ip != nil {
		template.IPAddresses = []net.IP{ip}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	l.must(err)
	certPEM := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	keyPEM := string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}))
	l.Write(name+".crt", certPEM)
	l.Write(name+".key", keyPEM)
	l.Write(name+".pem", certPEM+keyPEM)
	return c
}
