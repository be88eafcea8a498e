package sip

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

var typedTargets = map[string]string{
	"100@pbx":                       "sip:100@pbx UDP",
	" pbx:5080 ":                    "sip:pbx:5080 UDP",
	"SIP:+1 555 0100@pbx":           "sip:+15550100@pbx UDP",
	"+44 (0)20 7946-0000@pbx":       "sip:+442079460000@pbx UDP",
	"(555) 010-0100@pbx":            "sip:5550100100@pbx UDP",
	"100-1@pbx":                     "sip:100-1@pbx UDP",
	"*43#@pbx":                      "sip:*43%23@pbx UDP",
	"a%40b@pbx":                     "sip:a%40b@pbx UDP",
	"<sip:a@b;transport=tcp>":       "sip:a@b;transport=tcp TCP",
	`"B <b>" <sips:a@b>;tag=1`:      "sips:a@b TLS",
	"sip://a@b;Transport=TLS?x=y":   "sip:a@b;Transport=TLS TLS",
	"[::1]:5060":                    "sip:[::1]:5060 UDP",
	"a@::1":                         "sip:a@[::1] UDP",
	"sip.example.com":               "sip:sip.example.com UDP",
	"1;phone-context=x@pbx;lr":      "sip:1;phone-context=x@pbx;lr UDP",
	"":                              "no host",
	"100":                           "number@host",
	"+1 555 0100":                   "number@host",
	"tel:+15550100":                 "only sip:",
	"https://pbx/":                  "only sip:",
	"pbx:70000":                     "port",
	"a@192.0.2.300":                 "neither a name nor",
	"a@b c":                         "neither a name nor",
	"a@b\r\nVia: x":                 "one line",
	"a@b;x=<y":                      "bad SIP address",
	"a@b;transport=ws":              "udp, tcp or tls",
	"sips:a@b;transport=udp":        "means TLS",
	"sip:alice:" + password + "@pb": `"sip:alice:[hidden]@pb"`,
	"alice:" + password + "@pbx":    `"alice:[hidden]@pbx"`,
}

func TestParseTarget(t *testing.T) {
	for typed, want := range typedTargets {
		got, err := ParseTarget(typed)
		if err == nil {
			equal(t, fmt.Sprint(got, " ", got.transport()), want)
		} else if !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %q, want %q", typed, err, want)
		}
	}
}

func TestAccountRefusesInjection(t *testing.T) {
	for want, a := range map[string]Account{
		"one line":    {Headers: []string{"X: a\r\nVia: b"}},
		"Name: value": {Headers: []string{"X-Test=1"}},
		"itself":      {Headers: []string{"L: 5"}},
		"each be one": {From: "a\n<sip:a@b>"},
		"proxy: bad":  {Proxy: "a b"},
	} {
		if err := a.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", a, err, want)
		}
	}
}

func TestPasswordNeverPrints(t *testing.T) {
	a := Account{Password: password}
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+v %#v %s %q %d", a, a, a, a.Password, a.Password, a.Password)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "a", a, "p", a.Password)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "a", a, "p", a.Password)
	if err := json.NewEncoder(&out).Encode(a); err != nil || strings.Contains(out.String(), password) {
		t.Errorf("%v in %s", err, &out)
	}
}

func TestRedact(t *testing.T) {
	const format = "Authorization: Digest nonce=\"n\",\r\n Response = \"%s\", nc=1\r\nProxy-Authorization: Bearer %s\r\n\r\n" +
		"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:%s|2^20;inline:%[3]s\r\nk=base64:%[3]s\r\na=ice-pwd:%[3]s\r\n" +
		"Authentication-Info: rspauth=\"%[1]s\"\r\nTo: İ <sip:a:%[2]s@b:5060>\r\n"
	equal(t, string(Redact(fmt.Appendf(nil, format, "0af3", "t.k", "a+/b="))), fmt.Sprintf(format, "XXXX", "XXX", "XXXXX"))
}

const plainInvite = "INVITE sip:a@b SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nFrom: <sip:c@d>;tag=1\r\nTo: <sip:a@b>\r\nCall-ID: x\r\n" +
	"CSeq: 1 INVITE\r\nContent-Type: application/sdp\r\nContent-Length: 3\r\n\r\nv=0"

var oddInvites = map[string]*strings.Replacer{
	"LF only":               strings.NewReplacer("\r\n", "\n"),
	"compact names":         strings.NewReplacer("Via:", "V:", "From:", "f:", "To:", "t:", "Call-ID:", "i:", "Content-Type:", "c:"),
	"capitals and spaces":   strings.NewReplacer(";tag=1", " ; TAG = 1", "CSeq: 1 ", "cseq : 1  ", "application/sdp", "Application/SDP;charset=utf-8"),
	"tag inside the name":   strings.NewReplacer("From: <", `From: "a;tag=2 \" <x>" <`),
	"no angle brackets":     strings.NewReplacer("<sip:c@d>", "sip:c@d"),
	"length beyond the end": strings.NewReplacer("Length: 3", "Length: 30"),
	"bytes after the body":  strings.NewReplacer("v=0", "v=0\x00\x00"),
	"multipart": strings.NewReplacer("application/sdp\r\nContent-Length: 3", `multipart/mixed;boundary="b"`, "v=0",
		"--b\r\nContent-Type: application/isup\r\n\r\nxx\r\n--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n--b--\r\n"),
}

func TestMessagesAsDevicesWriteThem(t *testing.T) {
	for name, change := range oddInvites {
		t.Run(name, func(t *testing.T) {
			m, err := parseDatagram([]byte(change.Replace(plainInvite)))
			if err != nil {
				t.Fatal(err)
			}
			equal(t, [5]string{m.defect, m.branch, m.fromTag, parseAddress(m.from).uri, string(m.description())}, [5]string{"", "z9hG4bK1", "1", "sip:c@d", "v=0"})
		})
	}
	if m, err := parseDatagram([]byte("SIP/2.0 200\r\nCSeq: 1 BYE\r\n\r\n")); err != nil || m.status != 200 {
		t.Errorf("no reason phrase: %v", err)
	}
}
