package sdpxr

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

const (
	// The example of RFC 4568 section 4.
	peerKey    = "PS1uQCVeeCFCanVmcjkpPywjNWhcYD0mXXtxaVBR"
	peerCrypto = "a=crypto:7 AES_CM_128_HMAC_SHA1_80 inline:" + peerKey
	secure     = "m=audio 7078 RTP/SAVP 0"
)

func withSRTP(mode SRTPMode) *Negotiator {
	config := testConfig()
	config.SRTP = mode
	return NewNegotiator(config)
}

func inline(k Key) string {
	return base64.StdEncoding.EncodeToString(slices.Concat(k.Master()))
}

func TestAnsweringSRTP(t *testing.T) {
	for _, c := range []struct {
		name  string
		mode  SRTPMode
		offer []string
		want  string // the m= lines, or a part of the error
		suite Suite
	}{
		{"off ignores keys", SRTPOff, []string{audio, peerCrypto}, "RTP/AVP", 0},
		{"off refuses SAVP", SRTPOff, []string{secure, peerCrypto}, "requires SRTP", 0},
		{"off takes the plain alternative", SRTPOff, []string{secure, peerCrypto, audio}, "m=audio 0 RTP/SAVP 0\r\nm=audio 4000 RTP/AVP", 0},
		{"optional without keys", SRTPOptional, []string{audio}, "RTP/AVP", 0},
		{"optional with keys", SRTPOptional, []string{audio, peerCrypto}, "RTP/AVP", AES128SHA1x80},
		{"optional takes SAVP", SRTPOptional, []string{secure, peerCrypto}, "RTP/SAVP", AES128SHA1x80},
		{"SAVP without keys", SRTPOptional, []string{secure}, "gave no a=crypto", 0},
		{"required refuses plain", SRTPRequired, []string{audio}, "SRTP is required", 0},
		{"a key of the wrong length", SRTPRequired, []string{secure, peerCrypto + "AAAA"}, "is usable", 0},
		{"unencrypted SRTP", SRTPRequired, []string{secure, peerCrypto + " UNENCRYPTED_SRTP"}, "is usable", 0},
		{"an unknown suite first", SRTPRequired, []string{secure, "a=crypto:1 F8_128_HMAC_SHA1_80 inline:" + peerKey, peerCrypto + "|2^31 WSH=64"}, "RTP/SAVP", AES128SHA1x80},
	} {
		t.Run(c.name, func(t *testing.T) {
			answer, r, err := withSRTP(c.mode).Answer(description(c.offer...))
			if got := fmt.Sprint(string(answer), err); !strings.Contains(got, c.want) || strings.Contains(got, peerKey) || r.Keys.Suite != c.suite {
				t.Fatalf("suite %v, want %v and %q in:\n%s", r.Keys.Suite, c.suite, c.want, got)
			}
			wantLines(t, string(answer), "a=crypto", keepIf(c.suite != 0, []string{"a=crypto:7 AES_CM_128_HMAC_SHA1_80 inline:" + inline(r.Keys.Local)})...)
			if c.suite != 0 && inline(r.Keys.Remote) != peerKey {
				t.Error("the peer's key was misread")
			}
		})
	}
}

func TestEverySuite(t *testing.T) {
	for name, lengths := range map[string][2]int{
		"AES_CM_128_HMAC_SHA1_32": {16, 14}, "AES_256_CM_HMAC_SHA1_80": {32, 14}, "AES_CM_256_HMAC_SHA1_32": {32, 14},
		"AEAD_AES_128_GCM": {16, 12}, "AEAD_AES_256_GCM": {32, 12},
	} {
		material := base64.RawStdEncoding.EncodeToString(make([]byte, lengths[0]+lengths[1]))
		_, r := mustAnswer(t, withSRTP(SRTPRequired), secure, "a=crypto:1 "+name+" inline:"+material+"|2^20|258:4")
		key, salt := r.Keys.Local.Master()
		if [2]int{len(key), len(salt)} != lengths || !bytes.Equal(r.Keys.Remote.MKI(), []byte{0, 0, 1, 2}) || len(r.Keys.Local.MKI()) != 0 {
			t.Errorf("%s: key %d, salt %d, MKI %v", name, len(key), len(salt), r.Keys.Remote.MKI())
		}
	}
}

func TestKeysLastForTheCall(t *testing.T) {
	n := withSRTP(SRTPOptional)
	offered := linesOf(string(n.Offer()), "a=crypto")
	first := mustTake(t, n, secure, "a=crypto:4 AES_CM_128_HMAC_SHA1_32 inline:"+peerKey)
	if !strings.HasSuffix(offered[3], inline(first.Keys.Local)) || strings.HasSuffix(offered[0], inline(first.Keys.Local)) {
		t.Error("the key is not that of the chosen line alone")
	}
	wantLines(t, string(n.Offer()), "a=crypto", offered[3])
	_, again := mustAnswer(t, n, secure, "a=crypto:1 AES_CM_128_HMAC_SHA1_32 inline:"+peerKey)
	if !again.Keys.Local.Equal(first.Keys.Local) || !again.Keys.Remote.Equal(first.Keys.Remote) {
		t.Error("a re-offer changed the keys")
	}
	if _, other := mustAnswer(t, withSRTP(SRTPOptional), secure, "a=crypto:1 AES_CM_128_HMAC_SHA1_32 inline:"+peerKey); other.Keys.Local.Equal(first.Keys.Local) {
		t.Error("two calls share a key")
	}
}

func TestRequiredSRTPIsNeverDowngraded(t *testing.T) {
	n := withSRTP(SRTPRequired)
	wantLines(t, string(n.Offer()), "m=", "m=audio 4000 RTP/SAVP 0 8 13 101")
	_, err := n.TakeAnswer(description(audio))
	wantError(t, err, "SRTP is required")
}

func TestKeysNeverPrint(t *testing.T) {
	n := withSRTP(SRTPRequired)
	_, r := mustAnswer(t, n, secure, peerCrypto)
	sections, _ := Parse(description(secure, peerCrypto))
	asJSON, _ := json.Marshal(r)
	shown := string(asJSON)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%q"} {
		shown += fmt.Sprintf(verb, []any{r, struct{ hidden Result }{r}, sections, n})
	}
	key, _ := r.Keys.Remote.Master()
	for _, form := range []string{peerKey, string(key[:8]), fmt.Sprintf("%x", key), fmt.Sprintf("%x", n.seed.reveal()), n.seed.reveal()} {
		if strings.Contains(shown, form) {
			t.Errorf("a key shows as %q", form)
		}
	}
}
