package capture

import (
	"container/heap"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const (
	// sortWindow is how far a frame may lag in the file. dumpcap writes each
	// interface's frames in batches of about 250 ms.
	sortWindow   = 2 * time.Second
	maxSortBytes = 64 << 20
	// frameOverheadBytes is about what a waiting frame takes beside its data.
	frameOverheadBytes = 128
)

// frame is a packet as the file holds it.
type frame struct {
	data []byte
	gopacket.CaptureInfo
	link layers.LinkType
}

type waitingFrame struct {
	frame
	// part counts the leaps back in time before it, which mean that another
	// capture was appended. The parts are not mixed.
	part, serial int64
}

// sorter puts the frames of several interfaces in the order of their times.
type sorter struct {
	waiting      frameHeap
	bytes        int
	newest       time.Time
	part, serial int64
	spare        *waitingFrame // the last one given out
}

func (s *sorter) add(f frame) {
	switch lag := s.newest.Sub(f.Timestamp); {
	case lag > sortWindow:
		s.part, s.newest = s.part+1, f.Timestamp
	case lag < 0:
		s.newest = f.Timestamp
	}
	w := s.spare
	if s.spare = nil; w == nil {
		w = new(waitingFrame)
	}
	f.data = append(w.data[:0], f.data...)
	s.serial++
	*w = waitingFrame{f, s.part, s.serial}
	s.bytes += cap(w.data) + frameOverheadBytes
	heap.Push(&s.waiting, w)
}

// due reports whether the earliest frame has waited long enough.
func (s *sorter) due() bool {
	return len(s.waiting) > 0 &&
		(s.waiting[0].part < s.part || s.newest.Sub(s.waiting[0].Timestamp) > sortWindow || s.bytes > maxSortBytes)
}

// take returns the earliest frame, which is valid until the next add.
func (s *sorter) take() frame {
	s.spare, _ = heap.Pop(&s.waiting).(*waitingFrame)
	s.bytes -= cap(s.spare.data) + frameOverheadBytes
	return s.spare.frame
}

type frameHeap []*waitingFrame

func (h *frameHeap) Len() int      { return len(*h) }
func (h *frameHeap) Swap(i, j int) { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }

func (h *frameHeap) Less(i, j int) bool {
	a, b := (*h)[i], (*h)[j]
	if order := a.Timestamp.Compare(b.Timestamp); order != 0 && a.part == b.part {
		return order < 0
	}
	return a.serial < b.serial
}

func (h *frameHeap) Push(x any) {
	w, _ := x.(*waitingFrame)
	*h = append(*h, w)
}

func (h *frameHeap) Pop() any {
	last := len(*h) - 1
	w := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return w
}
