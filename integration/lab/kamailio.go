package lab

import (
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"
)

// KamailioOptions configure a registrar, record-routing proxy and RFC 6035
// collector, at which any user has Password.
type KamailioOptions struct {
	// IP is where it listens; Loopback if empty. Its certificate is for this name.
	IP        string
	TLS       bool
	RTPEngine bool
	// Edit changes the configuration file.
	Edit func(config string) string
}

// Kamailio is a running proxy. It logs each report after "VQ-REPORT".
type Kamailio struct {
	*Process
	RTPEngine *Process // nil unless asked for

	addr string
	args []string
}

func kamailioPort(transport string) int {
	if transport == "tls" {
		return KamailioPort + 1
	}
	return KamailioPort
}

// Kamailio starts the proxy and waits until it answers.
func (l *Lab) Kamailio(o KamailioOptions) *Kamailio {
	l.t.Helper()
	l.isolated()
	if o.IP == "" {
		o.IP = Loopback
	}
	v := values{
		"IP": o.IP, "SIP_PORT": KamailioPort, "TLS_PORT": kamailioPort("tls"), "PASSWORD": Password,
		"NG_PORT": 2223, "RTP_MIN": 2300, "RTP_MAX": 4999, "CERT": "", "KEY": "",
	}
	k := &Kamailio{addr: fmt.Sprintf("%s:%d", o.IP, KamailioPort)}
	k.args = []string{"-f", l.Path("kamailio.cfg"), "-DD", "-E", "-m", "128", "-M", "8", "-Y", l.Dir, "-w", l.Dir}
	if o.TLS {
		cert := l.Certificate(o.IP)
		v["CERT"], v["KEY"] = cert.Cert, cert.Key
		k.args = append(k.args, "-A", "WITH_TLS")
	}
	if o.RTPEngine {
		k.RTPEngine = l.Start("rtpengine", "--config-file="+l.Write("rtpengine.conf", l.fill("rtpengine.conf", v))).WaitFor("Startup complete")
		k.args = append(k.args, "-A", "WITH_RTPENGINE")
	}
	config := l.fill("kamailio.cfg", v)
	if o.Edit != nil {
		config = o.Edit(config)
	}
	l.Write("kamailio.cfg", config)
	k.start(l)
	return k
}

func (k *Kamailio) start(l *Lab) {
	l.t.Helper()
	k.Process = l.Start("kamailio", k.args...)
	// It prints "Listening on" even when it then fails on its configuration.
	k.Until("Kamailio to answer OPTIONS", k.answers)
}

// Restart stops the proxy, if it runs, and starts it with no registrations.
func (k *Kamailio) Restart() {
	k.lab.t.Helper()
	k.Stop()
	k.lab.Until("Kamailio's ports to close", func() bool {
		return !k.lab.Listening("udp", KamailioPort) && !k.lab.Listening("tcp", KamailioPort)
	})
	k.start(k.lab)
}

// Kill ends the proxy and its workers with no warning.
func (k *Kamailio) Kill() {
	k.lab.t.Helper()
	workers := k.lab.Exec("ps", "-o", "pid=", "--ppid", strconv.Itoa(k.PID()))
	k.Process.Kill()
	for field := range strings.FieldsSeq(workers) {
		pid, err := strconv.Atoi(field)
		k.lab.must(err)
		if worker, err := os.FindProcess(pid); err == nil {
			_ = worker.Kill() // it may have ended by itself
		}
	}
}

func (k *Kamailio) answers() bool {
	conn, err := net.Dial("udp", k.addr)
	if err != nil {
		return false
	}
	defer conn.Close() //nolint:errcheck // nothing to lose
	fmt.Fprintf(conn, "OPTIONS sip:%[1]s SIP/2.0\r\nVia: SIP/2.0/UDP %[2]s;branch=z9hG4bKlab\r\nMax-Forwards: 9\r\n"+
		"From: <sip:lab@%[2]s>;tag=lab\r\nTo: <sip:%[1]s>\r\nCall-ID: lab\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n",
		k.addr, conn.LocalAddr())
	k.lab.must(conn.SetReadDeadline(time.Now().Add(time.Second)))
	reply := make([]byte, 2048)
	n, _ := conn.Read(reply)
	return strings.HasPrefix(string(reply[:n]), "SIP/2.0 ")
}
