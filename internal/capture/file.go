package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/gopacket/gopacket/pcapgo"
)

const (
	readBufferBytes = 256 << 10
	sniffBytes      = 512
	// maxRecordBytes bounds what is read for one packet, since a damaged length
	// could otherwise pull the rest of the file into memory.
	maxRecordBytes = 16 << 20
)

var (
	errRecordTooLarge = fmt.Errorf("a record is larger than %d MiB", maxRecordBytes>>20)
	errBinaryTime     = errors.New("its times are in units of 2^-30 s or less, which are not read; convert it with `editcap -F nsecpcap IN OUT`")
)

// file yields the frames of a pcap or pcapng file.
type file struct {
	pcap    *pcapgo.Reader
	ng      *pcapgo.NgReader
	source  *failReader
	budget  *budgetReader
	dropped map[int]uint64 // by interface, from pcapng's statistics
	sorter  sorter
	ended   error // why there are no frames but those in the sorter
}

// failReader remembers an error of the medium, which pcapgo reports like damage.
type failReader struct {
	r   io.Reader
	err error
}

func (f *failReader) Read(p []byte) (int, error) {
	n, err := f.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		f.err = err
	}
	return n, err
}

type budgetReader struct {
	r    io.Reader
	left int64
}

func (b *budgetReader) Read(p []byte) (int, error) {
	if b.left <= 0 {
		return 0, errRecordTooLarge
	}
	n, err := b.r.Read(p)
	b.left -= int64(n)
	return n, err
}

func openFile(r io.Reader) (*file, error) {
	f := &file{source: &failReader{r: r}, dropped: map[int]uint64{}}
	f.budget = &budgetReader{r: f.source, left: maxRecordBytes}
	in := bufio.NewReaderSize(f.budget, readBufferBytes)
	packed := ""
	if magic, _ := in.Peek(2); bytes.Equal(magic, []byte{0x1f, 0x8b}) {
		f.budget.left = math.MaxInt64 // the budget moves to the unpacked bytes
		unpacked, err := gzip.NewReader(in)
		if err != nil {
			return nil, f.headerError(err)
		}
		f.budget = &budgetReader{r: unpacked, left: maxRecordBytes}
		in, packed = bufio.NewReaderSize(f.budget, readBufferBytes), "gzipped, and inside is "
	}

	var err error
	magic, _ := in.Peek(4)
	switch string(magic) {
	case "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d":
		f.pcap, err = pcapgo.NewReader(in)
	case "\x0a\x0d\x0d\x0a":
		f.ng, err = pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{WantMixedLinkType: true, StatisticsCallback: f.noteDrops})
	default:
		head, _ := in.Peek(sniffBytes)
		if f.source.err != nil {
			return nil, f.source.err
		}
		return nil, fmt.Errorf("not a pcap or pcapng capture: it is %s%s", packed, describe(head))
	}
	if err != nil {
		return nil, f.headerError(err)
	}
	return f, nil
}

func (f *file) headerError(err error) error {
	switch {
	case f.source.err != nil:
		return f.source.err
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the file ends inside its header, before any packet")
	}
	return fmt.Errorf("the file's header is damaged: %w", err)
}

func (f *file) noteDrops(index int, stats pcapgo.NgInterfaceStatistics) {
	if stats.PacketsDropped != pcapgo.NgNoValue64 {
		f.dropped[index] = stats.PacketsDropped
	}
}

// next returns a frame that is valid until the next call.
func (f *file) next() (frame, error) {
	for f.ended == nil && !f.sorter.due() {
		var next frame
		if next, f.ended = f.read(); f.ended != nil {
			break
		}
		if len(f.sorter.waiting) == 0 && (f.ng == nil || f.ng.NInterfaces() == 1) {
			return next, nil
		}
		f.sorter.add(next)
	}
	if len(f.sorter.waiting) == 0 {
		return frame{}, f.ended
	}
	return f.sorter.take(), nil
}

func (f *file) read() (next frame, err error) {
	f.budget.left = maxRecordBytes
	if f.pcap != nil {
		next.data, next.CaptureInfo, err = f.pcap.ZeroCopyReadPacketData()
		if err != nil && next.CaptureLength > 0 && errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		next.link = f.pcap.LinkType()
		return next, err
	}
	defer func() {
		// pcapgo divides by zero on some damaged interface blocks.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a block cannot be decoded: %v", cause)
		}
	}()
	if next.data, next.CaptureInfo, err = f.ng.ZeroCopyReadPacketData(); err != nil {
		return next, err
	}
	source, err := f.ng.Interface(next.InterfaceIndex)
	next.link = source.LinkType
	switch unit := source.TimestampResolution; {
	case next.Timestamp.IsZero(): // a Simple Packet Block has none
		next.Timestamp = time.Unix(0, 0)
	case unit.Binary():
		next.Timestamp, err = fromBinary(next.Timestamp, unit.Exponent())
	}
	return next, err
}

// fromBinary corrects a time in units of 2^-exponent seconds, which pcapgo
// turns into nanoseconds by a whole factor.
func fromBinary(t time.Time, exponent uint8) (time.Time, error) {
	factor := int64(time.Second) >> exponent
	if factor == 0 { // the fraction may have run over into the next second
		return t, errBinaryTime
	}
	return time.Unix(t.Unix(), int64(t.Nanosecond())/factor*int64(time.Second)>>exponent).UTC(), nil
}
