package capture

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/rand/v2"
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
			if got := placesOf(all); !slices.Equal(got, c.want) {
				t.Errorf("got packets %v, want %v", got, c.want)
			}
		})
	}
}

func TestMergingEqualsSorting(t *testing.T) {
	const milliseconds = 3
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		packets, want := make([]tick, 250), make([]uint8, 250)
		for i := range packets {
			packets[i], want[i] = tick{random.Uint32N(3), 100 * (uint64(i) + random.Uint64N(1+seed%20))}, uint8(i)
		}
		slices.SortStableFunc(want, func(a, b uint8) int { return cmp.Compare(packets[a].at, packets[b].at) })
		all, _ := readAll(t, pcapngOf(bytes.Repeat([]byte{milliseconds}, 3), packets...))
		if got := placesOf(all); !slices.Equal(got, want) {
			t.Fatalf("seed %d: got packets %v, want %v", seed, got, want)
		}
	}
}

// One interface is in order and late, as a batch is; the other has short runs, as several queues give.
func TestBusyInterfacesStayInOrder(t *testing.T) {
	var s sorter
	var latest time.Time
	data := make([]byte, 200)
	for i := range 200_000 {
		f := frame{data: data}
		f.InterfaceIndex = i % 2
		lag := [...]time.Duration{time.Second, time.Duration(i%3) * time.Millisecond}[i%2]
		f.Timestamp = time.Unix(10, 0).Add(time.Duration(i)*100*time.Microsecond - lag)
		binary.BigEndian.PutUint64(data, uint64(f.Timestamp.UnixNano()))
		for s.add(f); s.due(); {
			got := s.take()
			if got.Timestamp.Before(latest) || binary.BigEndian.Uint64(got.data) != uint64(got.Timestamp.UnixNano()) {
				t.Fatalf("after %d frames, one of %v follows %v, with data %x", i, got.Timestamp, latest, got.data[:8])
			}
			latest = got.Timestamp
		}
	}
	// The 20,000 frames of the window are 7 MB.
	if latest.Before(time.Unix(27, 0)) || s.bytes > 14<<20 {
		t.Errorf("frames up to %v fell due, and the rest take %d bytes", latest, s.bytes)
	}
}

func placesOf(all []Datagram) (places []uint8) {
	for _, d := range all {
		places = append(places, d.TTL)
	}
	return places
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
