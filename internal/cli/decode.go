package cli

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/decode"
	"github.com/xrprobe/xrprobe/internal/draft"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/internal/textfile"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

type decodeFlags struct {
	json, strict bool
	dialect      draft.Dialect
	clockRate    int
	ecnRLEType   uint8
}

func newDecodeCommand() *cobra.Command {
	var f decodeFlags
	cmd := &cobra.Command{
		Use:   "decode [HEX | FILE]",
		Short: "Explain one RTCP packet, field by field",
		Long: `Explain one RTCP packet or compound, field by field, and name each breach of the
RFCs in it.

Give it as hex, with or without spaces, colons or offsets, or as a file of hex
or of the bytes themselves. With no argument it is read from standard input.
A whole frame, as Wireshark and tcpdump print it, will do.`,
		Example: `  xrprobe decode 80cf0006 00000001 01000004 00000002 35fd362a 4015afff 40090000
  xrprobe decode packet.bin --json
  xrprobe decode --dialect draft-2002 < dump.txt`,
		Annotations: map[string]string{onSignal: quitAtOnce},
		RunE:        f.run,
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.json, "json", false, "print the fields as one line of JSON")
	flags.BoolVar(&f.strict, "strict", false, "exit with status 1 if the packet breaks a rule")
	flags.Var(dialectFlag(&f.dialect), "dialect", "read a format from before RFC 3611: draft-2000 or draft-2002")
	flags.IntVar(&f.clockRate, "clock-rate", 8000, "the stream's RTP clock in `Hz`, to show jitter as time")
	flags.Var(parsed(&f.ecnRLEType, "int", "254", parseECNRLEType), "ecn-rle-type", "the XR block type of per-packet ECN reports")
	return cmd
}

func dialectFlag(dialect *draft.Dialect) *settings.Text {
	return parsed(dialect, "name", "", draft.ParseDialect)
}

func (f *decodeFlags) run(cmd *cobra.Command, args []string) error {
	if f.clockRate <= 0 {
		return fmt.Errorf("--clock-rate %d: give a rate in Hz, such as 8000 or 48000", f.clockRate)
	}
	datagram, skipped, err := readDatagram(cmd, args)
	if err != nil {
		return err
	}
	result := decode.Explain(datagram, decode.Options{
		Dialect: f.dialect, ClockRateHz: f.clockRate, ECNRLEType: xr.BlockType(f.ecnRLEType),
	})
	if skipped > 0 {
		result.Notes = append(result.Notes, fmt.Sprintf("The first %d bytes, up to the end of the UDP header, were skipped.", skipped))
	}
	if f.json {
		err = record.NewWriter(cmd.OutOrStdout()).Write(result)
	} else {
		err = result.Print(cmd.OutOrStdout())
	}
	if err == nil && f.strict && len(result.Breaches) > 0 {
		return statusMissed.exit()
	}
	return err
}

func readDatagram(cmd *cobra.Command, args []string) (datagram []byte, skipped int, err error) {
	if len(args) == 0 || len(args) == 1 && args[0] == "-" {
		if in, ok := cmd.InOrStdin().(io.Writer); ok && isTerminal(in) {
			fmt.Fprintln(cmd.ErrOrStderr(), "Paste the packet as hex, then press Enter and Ctrl-D.")
		}
		return decode.Read(cmd.InOrStdin())
	}
	datagram, skipped, err = decode.Read(strings.NewReader(strings.Join(args, " ")))
	path := args[0]
	if err == nil || len(args) > 1 || !namesFile(path) {
		return datagram, skipped, err
	}
	file, err := textfile.Open(path)
	if err != nil {
		return nil, 0, err
	}
	defer closeInto(&err, file)
	if datagram, skipped, err = decode.Read(file); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return datagram, skipped, err
}

// namesFile tells a file, even a missing one, from hex with a slip in it.
func namesFile(arg string) bool {
	_, err := os.Stat(arg)
	return err == nil || strings.ContainsAny(arg, "./") && !strings.Contains(arg, "  ")
}
