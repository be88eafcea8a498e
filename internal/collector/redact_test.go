package collector

import (
	"bytes"
	"strings"
	"testing"
)

// Each secret is spelt "s3cret".
var leaks = map[string]string{
	"a digest response":          `Authorization: Digest username="a", response="s3cret", nc=1`,
	"a folded, unquoted digest":  "PROXY-AUTHORIZATION: Digest realm=x,\r\n Response = s3cret,nc=1",
	"a bearer token":             "Authorization: Bearer s3cret",
	"the server's digest":        `Authentication-Info: rspauth="s3cret"`,
	"two SDES keys":              "\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:s3cret|2^20|1:4;inline:s3cret|2^20|2:4",
	"an SDP key line":            "\r\nk=base64:s3cret",
	"a MIKEY message":            "\r\na=key-mgmt:mikey s3cret",
	"an ICE password":            "\r\na=ice-pwd:s3cret",
	"a password in a URI":        "Contact: <sip:alice:s3cret@192.0.2.1:5060>",
	"a key after non-ASCII text": "Subject: İİİ\xff\r\n\r\na=crypto:1 X inline:s3cret",
	"nothing":                    "Contact: <sip:192.0.2.1:5060>, <sip:bob@[2001:db8::1]:5060>",
}

func TestRedactHidesOnlyTheSecret(t *testing.T) {
	for name, text := range leaks {
		t.Run(name, func(t *testing.T) {
			message := []byte("INVITE sip:bob@pbx SIP/2.0\r\n" + text + "\r\n")
			want := strings.ReplaceAll(string(message), "s3cret", "XXXXXX")
			if redact(message); string(message) != want {
				t.Errorf("got %q, want %q", message, want)
			}
		})
	}
}

func TestCallID(t *testing.T) {
	for message, want := range map[string]string{
		"BYE sip:a SIP/2.0\r\ncall-id : abc@h \r\n\r\n":    "abc@h",
		"SIP/2.0 200 OK\ni:[::1]:5\n\n":                    "[::1]:5",
		"NOTIFY sip:a SIP/2.0\r\n\r\nCall-ID: in-body\r\n": "",
	} {
		if got := callID([]byte(message)); got != want {
			t.Errorf("%q: got %q, want %q", message, got, want)
		}
	}
}

func FuzzRedact(f *testing.F) {
	for _, text := range leaks {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, before []byte) {
		const key = "\r\na=crypto:1 X inline:s3cret"
		message := append(bytes.Clone(before), key...)
		redact(message)
		callID(message)
		if !bytes.HasSuffix(message, []byte("XXXXXX")) {
			t.Errorf("the key survives in %q", message)
		}
	})
}
