package capture

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"
)

// tick is a packet's interface, and its time in that interface's unit.
type tick struct {
	source uint32
	at     uint64
}

// pcapngOf makes a file of raw IP, with an interface for each if_tsresol. A packet's TTL is its place in the file.
func pcapngOf(units []byte, packets ...tick) (file []byte) {
	block := func(kind uint32, fields ...any) {
		var body []byte
		for _, field := range fields {
			body, _ = binary.Append(body, binary.BigEndian, field)
		}
		body = append(body, make([]byte, -len(body)&3)...)
		size := binary.BigEndian.AppendUint32(nil, uint32(len(body)+12))
		file = slices.Concat(binary.BigEndian.AppendUint32(file, kind), size, body, size)
	}
	block(0x0a0d0d0a, []uint16{0x1a2b, 0x3c4d, 1, 0}, int64(-1))
	for _, unit := range units {
		block(1, []uint16{101, 0, 0, 0, 9, 1}, []byte{unit, 7: 0})
	}
	for i, p := range packets {
		d := sample
		d.TTL = uint8(i)
		frame := appendPacket(nil, &d, 0)
		block(6, p.source, p.at, uint32(len(frame)), uint32(len(frame)), frame)
	}
	return file
}

func TestInterfacesAreMergedByTime(t *testing.T) {
	const milliseconds = 3
	for name, c := range map[string]struct {
		packets []tick
		want    []uint8
	}{
		"in batches":          {[]tick{{0, 10}, {0, 50}, {1, 30}, {1, 70}, {0, 9000}, {1, 8000}}, []uint8{0, 2, 1, 3, 5, 4}},
		"at one instant":      {[]tick{{1, 10}, {0, 10}, {1, 10}, {0, 10}}, []uint8{0, 1, 2, 3}},
		"two captures joined": {[]tick{{0, 9000}, {1, 8990}, {0, 20}, {1, 10}, {0, 8995}}, []uint8{1, 0, 3, 2, 4}},
	} {
		t.Run(name, func(t *testing.T) {
			all, _ := readAll(t, pcapngOf([]byte{milliseconds, milliseconds}, c.packets...))
			var got []uint8
			for _, d := range all {
				got = append(got, d.TTL)
			}
			if !slices.Equal(got, c.want) {
				t.Errorf("got packets %v, want %v", got, c.want)
			}
		})
	}
}

func TestBinaryUnitsOfTime(t *testing.T) {
	const binaryUnit = 0x80
	for _, exponent := range []byte{10, 20, 29} {
		all, _ := readAll(t, pcapngOf([]byte{binaryUnit | exponent}, tick{0, 7 << (exponent - 2)}))
		if want := time.Unix(1, 75e7); len(all) != 1 || !all[0].Time.Equal(want) {
			t.Errorf("in units of 2^-%d s: got %v, want %v", exponent, all, want)
		}
	}
	if _, _, err := readFrom(bytes.NewReader(pcapngOf([]byte{binaryUnit | 32}, tick{0, 1}))); err == nil || !strings.Contains(err.Error(), "editcap") {
		t.Errorf("error is %v", err)
	}
}
