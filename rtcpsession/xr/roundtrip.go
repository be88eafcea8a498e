package xr

import "time"

// NTP is a wall-clock time as RTCP carries it: seconds since 1900, with 32
// bits of fraction.
type NTP uint64

const secondsFrom1900To1970 = 2208988800

// NTPOf converts a time. The seconds wrap in 2036, as NTP intends.
func NTPOf(t time.Time) NTP {
	return NTP(t.Unix()+secondsFrom1900To1970)<<32 | NTP(t.Nanosecond())<<32/1e9
}

// Time converts back, to a time between 1968 and 2104.
func (n NTP) Time() time.Time {
	seconds := int64(n >> 32)
	if seconds < 1<<31 {
		seconds += 1 << 32
	}
	return time.Unix(seconds-secondsFrom1900To1970, int64(uint32(n))*1e9>>32).UTC()
}

// Middle returns the 32 bits that LSR and LRR fields echo.
func (n NTP) Middle() uint32 { return uint32(n >> 16) }

// Delay is a DLSR or DLRR field, in 1/65536 s.
type Delay uint32

// DelayOf converts a duration, to the nearest value that the field can hold.
func DelayOf(d time.Duration) Delay {
	d = min(max(d, 0), 65535*time.Second)
	return Delay((d<<16 + time.Second/2) / time.Second)
}

// Duration converts back.
func (d Delay) Duration() time.Duration { return time.Duration(d) * time.Second >> 16 }

// AppendReferenceTime appends a Receiver Reference Time block (RFC 3611 4.4).
func AppendReferenceTime(dst []byte, now NTP) []byte {
	return be.AppendUint64(appendHeader(dst, TypeReferenceTime, 0, 2), uint64(now))
}

// ParseReferenceTime reads a Receiver Reference Time block.
func ParseReferenceTime(b Block) (NTP, error) {
	if err := b.needWords(2); err != nil {
		return 0, err
	}
	return NTP(be.Uint64(b.Contents)), nil
}

// DLRR is one sub-block of a DLRR block (RFC 3611 4.5): the answer to one
// receiver's reference time.
//
//	|                     SSRC of the receiver                      |
//	|                         last RR (LRR)                         |
//	|                   delay since last RR (DLRR)                  |
type DLRR struct {
	SSRC   uint32
	LastRR uint32
	Delay  Delay
}

const dlrrWords = 3

// AppendDLRR appends a DLRR block.
func AppendDLRR(dst []byte, answers ...DLRR) []byte {
	dst = appendHeader(dst, TypeDLRR, 0, dlrrWords*len(answers))
	for _, a := range answers {
		dst = appendWords(dst, a.SSRC, a.LastRR, uint32(a.Delay))
	}
	return dst
}

// ParseDLRR appends the sub-blocks of a DLRR block to dst.
func ParseDLRR(dst []DLRR, b Block) ([]DLRR, error) {
	if err := b.needEntries(dlrrWords); err != nil {
		return dst, err
	}
	for c := b.Contents; len(c) > 0; c = c[4*dlrrWords:] {
		dst = append(dst, DLRR{be.Uint32(c), be.Uint32(c[4:]), Delay(be.Uint32(c[8:]))})
	}
	return dst, nil
}
