package cli

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/media"
)

// endpointFlags describe the process's own sockets.
type endpointFlags struct {
	values probe.Options
	tls    tlsFlags
	feeds  feedFlags // a command that has them adds them itself
	trace  bool
	pcap   string
}

func (e *endpointFlags) add(flags *pflag.FlagSet, defaultListen string) {
	v := &e.values
	flags.StringVar(&v.Listen, "listen", defaultListen, "our SIP `address`, for UDP and TCP: IP:PORT, :PORT or IP")
	flags.StringVar(&v.ListenTLS, "listen-tls", "", "also accept TLS on this `address`; needs --tls-cert")
	flags.Var(parsed(&v.PublicAddress, "ip", "", parseIP), "public-address", "the address to give peers, behind a NAT")
	flags.Var(parsed(&v.RTPPorts, "first-last", "16384-32767", parsePorts), "rtp-ports", "the UDP ports for media")
	flags.Var(parsed(&v.CallsPerPort, "int", "1", between(1, 1000)), "calls-per-port", "let this many calls share a media port")
	flags.Var(parsed(&v.DSCP, "class", "EF", parseDSCP), "dscp", "the DSCP of RTP and RTCP: a name such as AF41, or 0 to 63")
	e.tls.add(flags)
	flags.BoolVar(&e.trace, "trace", false, "print SIP messages to standard error")
	flags.StringVar(&e.pcap, "pcap", "", "save SIP and media in this `file`, for Wireshark")
}

// options returns what probe.Open needs, and what to close after the endpoint.
func (e *endpointFlags) options(cmd *cobra.Command) (options probe.Options, closer io.Closer, err error) {
	options, closer = e.values, io.NopCloser(nil)
	options.Log, options.UserAgent = logger(cmd), "xrprobe/"+releaseName()
	if options.ListenTLS != "" && e.tls.cert == "" {
		return options, closer, errors.New("--listen-tls needs a certificate: add --tls-cert")
	}
	if e.trace {
		options.Trace = cmd.ErrOrStderr()
	}
	if options.TLS, err = e.tls.config(); err != nil || e.pcap == "" {
		return options, closer, err
	}
	file, err := createFile(cmd, "pcap")
	if err != nil {
		return options, closer, err
	}
	options.Pcap = file
	return options, file, nil
}

// createFile creates the file that a flag names.
func createFile(cmd *cobra.Command, flag string) (*os.File, error) {
	if err := refuseOverwrite(cmd, flag); err != nil {
		return nil, err
	}
	file, err := os.Create(cmd.Flags().Lookup(flag).Value.String())
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return file, nil
}

// refuseOverwrite fails if another flag names the same file as flag.
func refuseOverwrite(cmd *cobra.Command, flag string) error {
	fileOf := func(name string) os.FileInfo {
		if f := cmd.Flags().Lookup(name); f != nil {
			if info, err := os.Stat(f.Value.String()); err == nil && info.Mode().IsRegular() {
				return info
			}
		}
		return nil
	}
	for _, other := range fileFlags {
		if other != flag && os.SameFile(fileOf(flag), fileOf(other)) {
			return fmt.Errorf("--%s would overwrite the file of --%s: choose another name", flag, other)
		}
	}
	return nil
}

func between(lo, hi int) func(string) (int, error) {
	return func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < lo || n > hi {
			return 0, fmt.Errorf("expected a whole number from %d to %d", lo, hi)
		}
		return n, nil
	}
}

func parseIP(text string) (netip.Addr, error) {
	ip, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil || ip.IsUnspecified() {
		return netip.Addr{}, errors.New("expected an IP address with no port, such as 203.0.113.5")
	}
	return ip.Unmap(), nil
}

// networks is a repeatable flag of address ranges, or single addresses.
type networks []netip.Prefix

func (n *networks) Set(text string) error {
	for item := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
		prefix, err := netip.ParsePrefix(item)
		if ip, ipErr := parseIP(item); ipErr == nil {
			prefix, err = ip.Prefix(ip.BitLen())
		}
		if err != nil {
			return errors.New("expected addresses or ranges, such as 203.0.113.0/24")
		}
		*n = append(*n, prefix.Masked())
	}
	return nil
}

func (n *networks) GetSlice() (items []string) {
	for _, prefix := range *n {
		items = append(items, prefix.String())
	}
	return items
}

func (n *networks) Replace(items []string) error {
	*n = nil
	return n.Set(strings.Join(items, ","))
}

func (n *networks) Append(text string) error { return n.Set(text) }
func (n *networks) String() string           { return strings.Join(n.GetSlice(), ",") }
func (*networks) Type() string               { return "cidr" }

func parsePorts(text string) (media.PortRange, error) {
	a, b, _ := settings.CutRange(strings.Replace(text, ":", "-", 1))
	first, errFirst := between(1, 65535)(a)
	last, errLast := between(1, 65535)(b)
	ports := media.PortRange{First: uint16(first), Last: uint16(last)}
	if errFirst != nil || errLast != nil || ports.Pairs() == 0 {
		return ports, errors.New("expected a range with an even port and the one after it, such as 10000-19999")
	}
	return ports, nil
}

// parseDSCP reads a number, or a name from RFC 2474, 2597, 3246 or 5865.
func parseDSCP(text string) (uint8, error) {
	names := map[string]uint8{"EF": 46, "VA": 44, "BE": 0, "DF": 0, "NONE": 0}
	for class := range uint8(8) {
		names[fmt.Sprintf("CS%d", class)] = class << 3
		for drop := uint8(1); class >= 1 && class <= 4 && drop <= 3; drop++ {
			names[fmt.Sprintf("AF%d%d", class, drop)] = class<<3 | drop<<1
		}
	}
	text = strings.ToUpper(text)
	if dscp, ok := names[text]; ok {
		return dscp, nil
	}
	base := 10
	if hex, ok := strings.CutPrefix(text, "0X"); ok {
		text, base = hex, 16
	}
	dscp, err := strconv.ParseUint(text, base, 6)
	if err != nil {
		return 0, errors.New("expected EF, AF11 to AF43, CS0 to CS7, or 0 to 63 (a TOS byte is 4 times its DSCP)")
	}
	return uint8(dscp), nil
}
