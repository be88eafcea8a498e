package draft

import "github.com/xrprobe/xrprobe/rtcpsession/xr"

// read2000 reads a block of draft-friedman-avt-rtcp-report-extns-00. These sit
// in the profile-specific extension of an SR or RR, and are never thinned.
func read2000(b *Block) {
	switch b.Type {
	case 0:
		b.readExperimental()
	case 1:
		b.readTrace("Loss RLE", xr.TypeLossRLE, 0)
	case 2:
		b.readTrace("Duplicate RLE", xr.TypeDuplicateRLE, 0)
	case 3:
		b.readTrace("Timestamp Report", xr.TypeReceiptTimes, 0)
	case 4:
		b.readSummary()
	}
}
