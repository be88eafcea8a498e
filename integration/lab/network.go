package lab

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

// isolated guards whatever changes or listens to the network.
func (l *Lab) isolated() {
	l.t.Helper()
	if os.Getenv(insideVariable) == "" {
		l.t.Fatal("this needs a network of the test's own: use lab.Run")
	}
}

// Listening reports whether a port is open; protocol is "udp" or "tcp".
func (l *Lab) Listening(protocol string, port int) bool {
	l.t.Helper()
	return l.Exec("ss", "-Hln", "--"+protocol, "sport", "=", fmt.Sprintf(":%d", port)) != ""
}

// NewHost returns a further host with the same scratch folder, joined to l by
// a cable. The two ends get the given addresses, such as "10.0.0.1/24", and both
// are named device. The new host's default route leads to l.
func (l *Lab) NewHost(device, nearAddr, farAddr string) *Lab {
	l.t.Helper()
	l.isolated()
	holder := l.Start("unshare", "--net", "sh", "-c", "echo ready; exec sleep infinity").WaitFor("ready")
	pid := strconv.Itoa(holder.PID())
	host := *l
	host.enter = []string{testenv.Program(l.t, "nsenter"), "--net", "--target", pid}
	l.Exec("ip", "link", "add", "name", device, "type", "veth", "peer", "name", device, "netns", pid)
	for end, addr := range map[*Lab]string{l: nearAddr, &host: farAddr} {
		end.Exec("ip", "address", "add", addr, "dev", device)
		end.Exec("ip", "link", "set", "dev", device, "up")
	}
	gateway, _, _ := strings.Cut(nearAddr, "/")
	host.Exec("ip", "link", "set", "lo", "up")
	host.Exec("ip", "route", "add", "default", "via", gateway)
	return &host
}

// Nft runs nftables commands.
func (l *Lab) Nft(commands string) {
	l.t.Helper()
	l.isolated()
	l.Exec("nft", commands)
}

// Filter adds a rule, such as "udp dport 5060 counter drop", for packets as
// they arrive, where the sender cannot tell what became of them.
func (l *Lab) Filter(rule string) {
	l.t.Helper()
	l.Nft("add table inet lab; add chain inet lab in { type filter hook input priority 0; }; add rule inet lab in " + rule)
}

var counter = regexp.MustCompile(`counter packets (\d+)`)

// Counters returns the packets counted by each nftables rule that has a counter.
func (l *Lab) Counters() []int64 {
	l.t.Helper()
	var counts []int64
	for _, m := range counter.FindAllStringSubmatch(l.Exec("nft", "list", "ruleset"), -1) {
		n, err := strconv.ParseInt(m[1], 10, 64)
		l.must(err)
		counts = append(counts, n)
	}
	return counts
}

// FullDisk mounts a small file system, fills it, and returns its folder.
// Removing the file "filler" there makes room.
func (l *Lab) FullDisk() string {
	l.t.Helper()
	l.isolated()
	const size = 256 << 10
	dir := l.Path("disk")
	l.must(os.Mkdir(dir, 0o755))
	l.Exec("mount", "-t", "tmpfs", "-o", fmt.Sprintf("size=%d", size), "tmpfs", dir)
	l.t.Cleanup(func() { l.Exec("umount", "--lazy", dir) })
	l.Write("disk/filler", strings.Repeat("x", size))
	return dir
}

// Capture is a running dumpcap.
type Capture struct {
	dumpcap *Process
	name    string
}

// Capture saves loopback's packets in a pcap file of the scratch folder.
func (l *Lab) Capture(name string) *Capture {
	l.t.Helper()
	l.isolated()
	// Through standard output, each packet is in the file as soon as it is seen.
	c := &Capture{l.Start("dumpcap", "-q", "-i", "lo", "-P", "-w", "-"), name}
	c.mark("start of capture")
	c.dumpcap.quiet = true
	return c
}

// Stop ends the capture once all that was sent is in it, and returns its path.
func (c *Capture) Stop() string {
	l := c.dumpcap.lab
	l.t.Helper()
	c.mark("end of capture")
	c.dumpcap.Stop()
	return l.Write(c.name, c.dumpcap.Stdout())
}

// mark sends text to the discard port until the capture shows it.
func (c *Capture) mark(text string) {
	l := c.dumpcap.lab
	l.t.Helper()
	c.dumpcap.Until("dumpcap to see the "+text, func() bool {
		l.Exec("bash", "-c", "echo "+text+" >/dev/udp/127.0.0.1/9")
		return strings.Contains(c.dumpcap.Stdout(), text)
	})
}

// Tshark reads a capture and returns the lines that tshark prints.
func (l *Lab) Tshark(path string, args ...string) []string {
	l.t.Helper()
	// Linphone's STUN packets would otherwise hide a whole direction of RTP.
	// Off port 5060, another protocol that claims the caller's random port would hide SIP.
	out := l.Exec("tshark", append([]string{"-n", "-r", path, "--disable-protocol", "stun", "-d", "udp.port==5070,sip"}, args...)...)
	return strings.FieldsFunc(out, func(r rune) bool { return r == '\n' })
}

// Malformed returns the SIP, RTP and RTCP packets of a capture that tshark faults.
func (l *Lab) Malformed(path string) []string {
	l.t.Helper()
	return l.Tshark(path, "-Y",
		`(sip || rtp || rtcp) && !icmp && !icmpv6 && (_ws.malformed || _ws.expert.severity >= "Warning" || rtcp.length_check == 0)`)
}
