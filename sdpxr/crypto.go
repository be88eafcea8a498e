package sdpxr

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// SRTPMode says whether a call is encrypted with SDES keys (RFC 4568).
type SRTPMode uint8

// The modes. SRTPOptional offers RTP/AVP with keys, and takes any answer or offer.
const (
	SRTPOff SRTPMode = iota
	SRTPOptional
	SRTPRequired
)

// ParseSRTPMode reads "off", "optional" or "required".
func ParseSRTPMode(text string) (SRTPMode, error) {
	for mode := SRTPOff; mode <= SRTPRequired; mode++ {
		if strings.EqualFold(strings.TrimSpace(text), mode.String()) {
			return mode, nil
		}
	}
	return SRTPOff, fmt.Errorf("unknown SRTP mode %q: write off, optional or required", text)
}

// String returns the word that [ParseSRTPMode] reads.
func (m SRTPMode) String() string {
	return [...]string{"off", "optional", "required"}[min(m, SRTPRequired)]
}

// Suite is an SRTP crypto suite.
type Suite uint8

// The suites of RFC 4568, RFC 6188 and RFC 7714. The zero Suite is no encryption.
const (
	AES128SHA1x80 Suite = iota + 1
	AES128SHA1x32
	AES256SHA1x80
	AES256SHA1x32
	AES128GCM
	AES256GCM
)

var suites = [...]struct {
	name                string
	keyBytes, saltBytes int
}{
	{"none", 0, 0},
	{"AES_CM_128_HMAC_SHA1_80", 16, 14},
	{"AES_CM_128_HMAC_SHA1_32", 16, 14},
	{"AES_256_CM_HMAC_SHA1_80", 32, 14},
	{"AES_256_CM_HMAC_SHA1_32", 32, 14},
	{"AEAD_AES_128_GCM", 16, 12},
	{"AEAD_AES_256_GCM", 32, 12},
}

// offeredSuites starts with the one that every peer has, and stays short so
// that an INVITE fits a datagram. All six are accepted.
var offeredSuites = [...]Suite{AES128SHA1x80, AES128GCM, AES256SHA1x80, AES128SHA1x32}

// String returns the suite's name in a=crypto.
func (s Suite) String() string { return suites[keepIf(s <= AES256GCM, s)].name }

// Keys are the SRTP master keys of a call. Suite is zero for a call in the clear.
type Keys struct {
	Suite         Suite
	Local, Remote Key // Local protects what we send
}

// secret hides text from fmt, which shows a pointer to a string as an address
// under every verb, even in a field where it cannot call Format.
type secret struct{ text *string }

func (s secret) reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

// Key is a master key with its salt. It prints as "[key]", and has no JSON form.
type Key struct {
	material secret // the key, then the salt
	keyBytes int
	mki      string
}

// Master returns copies of the master key and the master salt.
func (k Key) Master() (key, salt []byte) {
	material := k.material.reveal()
	return []byte(material[:k.keyBytes]), []byte(material[k.keyBytes:])
}

// MKI returns the master key identifier that each packet carries. It is usually empty.
func (k Key) MKI() []byte { return []byte(k.mki) }

// Equal reports whether a key has stayed the same, so that its SRTP context must be kept.
func (k Key) Equal(other Key) bool {
	return k.material.reveal() == other.material.reveal() && k.mki == other.mki
}

// Format keeps the key out of logs, whatever the verb.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "[key]") }

func newKey(suite Suite, material []byte, mki string) Key {
	keyBytes, saltBytes := suites[suite].keyBytes, suites[suite].saltBytes
	return Key{secret{new(string(material[:keyBytes+saltBytes]))}, keyBytes, mki}
}

// keySeed yields one key for each suite, so a call keeps its keys across
// offers without storing them.
type keySeed struct{ secret }

func newKeySeed() keySeed {
	var seed [32]byte
	_, _ = rand.Read(seed[:]) // never fails
	return keySeed{secret{new(string(seed[:]))}}
}

func (s keySeed) key(suite Suite) Key {
	mac := hmac.New(sha512.New, []byte(s.reveal()))
	mac.Write([]byte{byte(suite)})
	return newKey(suite, mac.Sum(nil), "")
}

// crypto is one a=crypto line.
type crypto struct {
	tag   uint32
	suite Suite
	key   Key
}

func (c crypto) attribute() string {
	material := base64.StdEncoding.EncodeToString([]byte(c.key.material.reveal()))
	return fmt.Sprintf("%d %s inline:%s", c.tag, c.suite, material)
}

// parseCrypto reads "tag suite inline:key[|lifetime][|mki:length] [parameters]".
// It refuses a line that we could not honour.
func parseCrypto(value string) (crypto, bool) {
	fields := strings.Fields(value)
	if len(fields) < 3 {
		return crypto{}, false
	}
	tag, err := strconv.ParseUint(fields[0], 10, 30)
	suite := suiteNamed(fields[1])
	if err != nil || suite == 0 {
		return crypto{}, false
	}
	for _, parameter := range fields[3:] {
		if !harmless(strings.ToUpper(parameter)) {
			return crypto{}, false
		}
	}
	first, _, _ := strings.Cut(fields[2], ";")
	key, ok := parseKey(suite, first)
	return crypto{uint32(tag), suite, key}, ok
}

func suiteNamed(name string) Suite {
	// Many devices still use the names of RFC 6188's draft.
	name = strings.Replace(strings.ToUpper(name), "AES_CM_256", "AES_256_CM", 1)
	for s := AES128SHA1x80; s <= AES256GCM; s++ {
		if suites[s].name == name {
			return s
		}
	}
	return 0
}

// harmless reports whether a session parameter leaves the packet format alone (RFC 4568 section 6.3).
func harmless(parameter string) bool {
	return parameter == "KDR=0" || strings.HasPrefix(parameter, "-") ||
		strings.HasPrefix(parameter, "WSH=") || strings.HasPrefix(parameter, "FEC_ORDER=")
}

func parseKey(suite Suite, text string) (Key, bool) {
	method, info, _ := strings.Cut(text, ":")
	parts := strings.Split(info, "|")
	material, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(parts[0], "="))
	if err != nil || !strings.EqualFold(method, "inline") || len(material) != suites[suite].keyBytes+suites[suite].saltBytes {
		return Key{}, false
	}
	var mki []byte
	if value, length, found := strings.Cut(parts[len(parts)-1], ":"); found {
		id, errID := strconv.ParseUint(value, 10, 64)
		size, errSize := strconv.ParseUint(length, 10, 8)
		if errID != nil || errSize != nil || size == 0 || size > 128 {
			return Key{}, false
		}
		mki = make([]byte, size)
		for i := len(mki) - 1; i >= 0; i, id = i-1, id>>8 {
			mki[i] = byte(id)
		}
	}
	return newKey(suite, material, string(mki)), true
}

// chooseCrypto returns the peer's first usable a=crypto, or none for a call in the clear.
func chooseCrypto(mode SRTPMode, peer *Media, allowed func(Suite) bool) (crypto, error) {
	if mode == SRTPOff {
		if peer.Encrypted {
			return crypto{}, fmt.Errorf("the peer requires SRTP (%s), which is off here: turn it on", peer.Protocol)
		}
		return crypto{}, nil
	}
	for _, line := range peer.crypto {
		if c, ok := parseCrypto(line.reveal()); ok && allowed(c.suite) {
			return c, nil
		}
	}
	switch {
	case peer.HasKeys && (peer.Encrypted || mode == SRTPRequired):
		return crypto{}, fmt.Errorf("none of the peer's a=crypto lines is usable: enable %s there", AES128SHA1x80)
	case peer.Encrypted:
		return crypto{}, fmt.Errorf("the peer wants SRTP (%s) but gave no a=crypto: enable SDES keys there", peer.Protocol)
	case mode == SRTPRequired:
		return crypto{}, errors.New("SRTP is required, but the peer gave no a=crypto: enable SDES there, or make SRTP optional")
	}
	return crypto{}, nil
}
