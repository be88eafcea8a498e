package lab

import (
	"cmp"
	"embed"
	"fmt"
	"regexp"
	"strings"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

// Where the peers listen. All keep their media below port 10000.
const (
	Loopback     = "127.0.0.1"
	KamailioPort = 5060 // UDP and TCP; TLS is on the next
	SIPpPort     = 5080
	LinphonePort = 5090
	BaresipPort  = 5100 // UDP and TCP; TLS is on the next

	// Password is every user's at Kamailio.
	Password = "lab-s3cret"
)

//go:embed templates
var templates embed.FS

var placeholder = regexp.MustCompile(`@[A-Z_]+@`)

// values fill a template's placeholders, as fmt prints them.
type values map[string]any

func (l *Lab) fill(template string, v values) string {
	l.t.Helper()
	text, err := templates.ReadFile("templates/" + template + ".in")
	l.must(err)
	return placeholder.ReplaceAllStringFunc(string(text), func(name string) string {
		value, ok := v[strings.Trim(name, "@")]
		if !ok {
			l.t.Fatalf("%s: no value for %s", template, name)
		}
		return fmt.Sprint(value)
	})
}

// Speech returns the path of 73 s of recorded speech, as 8 kHz WAV.
func (l *Lab) Speech() string {
	l.t.Helper()
	return testenv.File(l.t, "/usr/share/asterisk/sounds/en_US_f_Allison/demo-instruct.wav")
}

// Phone is a softphone that answers every call and plays Speech.
type Phone struct {
	*Process
	URI string // reaches it directly
}

// LinphoneOptions configure Linphone, whose user is "linphone".
type LinphoneOptions struct {
	// Register is the transport on which it registers with Kamailio, if any.
	Register string
	// Publish makes it send RFC 6035 reports to Kamailio's port.
	Publish bool
}

// Linphone starts linphonec. Type "call URI" or "terminate" to it; it prints
// "Media streams established". Its log is the file "linphone/log".
func (l *Lab) Linphone(o LinphoneOptions) Phone {
	l.t.Helper()
	l.isolated()
	v := values{
		"IP": Loopback, "SIP_PORT": LinphonePort, "RTP_PORT": 7000, "USER": "linphone", "CERT": l.Certificate(Loopback).Cert,
		"PROXY_IP": Loopback, "PROXY_PORT": kamailioPort(o.Register), "TRANSPORT": cmp.Or(o.Register, "udp"), "PASSWORD": Password,
	}
	config := l.fill("linphonerc", v)
	if o.Register != "" || o.Publish {
		config += l.fill("linphonerc-account", v)
	}
	if o.Register == "" {
		config = strings.NewReplacer("reg_sendregister=1", "reg_sendregister=0", "reg_route=", "#reg_route=").Replace(config)
	}
	if !o.Publish {
		config = strings.Replace(config, "quality_reporting_enabled=1", "quality_reporting_enabled=0", 1)
	}
	// Without this folder it never opens its SIP port.
	l.Write("linphone/.local/share/linphone/keep", "")
	p := l.With("HOME="+l.Path("linphone")).Start("linphonec", "-c", l.Write("linphone/rc", config), "-a", "-d", "6", "-l", l.Path("linphone/log"))
	p.Type("soundcard use files")
	p.Type("play " + l.Speech())
	p.Type("record " + l.Path("linphone/heard.wav"))
	p.WaitFor("heard.wav")
	if o.Register != "" {
		p.Until("Linphone to register", func() bool { return strings.Contains(l.Read("linphone/log"), "LinphoneRegistrationOk") })
	}
	return Phone{p, fmt.Sprintf("sip:linphone@%s:%d", Loopback, LinphonePort)}
}

// BaresipOptions configure baresip, whose user is "baresip".
type BaresipOptions struct {
	// Register is the transport on which it registers with Kamailio, if any.
	Register string
	SRTP     bool
	// Dial is a URI that it calls at once. Stopping baresip hangs up.
	Dial string
	Args []string
}

// Baresip starts baresip. It prints "Call established".
func (l *Lab) Baresip(o BaresipOptions) Phone {
	l.t.Helper()
	l.isolated()
	cert := l.Certificate(Loopback)
	l.Write("baresip/config", l.fill("baresip-config", values{
		"IP": Loopback, "SIP_PORT": BaresipPort, "UNUSED_PORT": 5353, "RTP_MIN": 7100, "RTP_MAX": 7199,
		"CERT": cert.Cert, "CERT_AND_KEY": cert.Both, "WAV": l.Speech(),
	}))
	uri := fmt.Sprintf("sip:baresip@%s:%d", Loopback, BaresipPort)
	account := "<" + uri + ">;regint=0"
	if o.Register != "" {
		account = fmt.Sprintf(`<sip:baresip@%[1]s;transport=%[2]s>;outbound="sip:%[1]s:%[3]d;transport=%[2]s";auth_pass=%[4]s;regint=600`,
			Loopback, o.Register, kamailioPort(o.Register), Password)
	}
	if o.SRTP {
		account += ";mediaenc=srtp-mand"
	}
	l.Write("baresip/accounts", account+";answermode=auto;audio_codecs=PCMU,PCMA\n")
	args := append([]string{"-4", "-f", l.Path("baresip")}, o.Args...)
	if o.Dial != "" {
		args = append(args, "-e", "/dial "+o.Dial)
	}
	p := l.Start("baresip", args...).WaitFor("baresip is ready.")
	if o.Register != "" {
		p.WaitFor("[1 binding]")
	}
	return Phone{p, uri}
}

// SIPp starts SIPp on SIPpPort, with media on port 6000, and waits until it
// listens. It exits 0 if its calls succeeded.
func (l *Lab) SIPp(args ...string) *Process {
	l.t.Helper()
	l.isolated()
	p := l.Start("sipp", append([]string{"-i", Loopback, "-p", fmt.Sprint(SIPpPort),
		"-mi", Loopback, "-mp", "6000", "-ci", Loopback, "-nostdin"}, args...)...)
	// As a caller it may be done before it is seen.
	l.Until("SIPp to listen", func() bool { return p.Exited() || l.Listening("udp", SIPpPort) || l.Listening("tcp", SIPpPort) })
	return p
}
