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
	// A run is freed only as a whole, so it ends at about runBytes.
	runBytes     = 128 << 10
	maxSpareRuns = 32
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

func (w *waitingFrame) before(o *waitingFrame) bool {
	if order := w.Timestamp.Compare(o.Timestamp); order != 0 && w.part == o.part {
		return order < 0
	}
	return w.serial < o.serial
}

// run is frames of one interface that came in order. They lie side by side,
// since merging is bound by the speed of memory.
type run struct {
	frames []waitingFrame
	data   []byte
	taken  int
}

func (r *run) first() *waitingFrame { return &r.frames[r.taken] }
func (r *run) size() int            { return cap(r.data) + cap(r.frames)*frameOverheadBytes }

func (r *run) full() bool { return len(r.data)+len(r.frames)*frameOverheadBytes >= runBytes }

func (r *run) add(w *waitingFrame) {
	start := len(r.data)
	r.data = append(r.data, w.data...)
	w.data = r.data[start:len(r.data):len(r.data)]
	r.frames = append(r.frames, *w)
}

// sorter puts the frames of several interfaces in the order of their times.
type sorter struct {
	waiting      runHeap
	open         map[int]*run // each interface's newest
	spare        []*run
	bytes        int
	newest       time.Time
	part, serial int64
}

func (s *sorter) add(f frame) {
	switch lag := s.newest.Sub(f.Timestamp); {
	case lag > sortWindow:
		s.part, s.newest = s.part+1, f.Timestamp
	case lag < 0:
		s.newest = f.Timestamp
	}
	s.serial++
	w := waitingFrame{f, s.part, s.serial}
	r := s.open[f.InterfaceIndex]
	if r != nil && !r.full() && r.frames[len(r.frames)-1].before(&w) {
		s.bytes -= r.size()
		r.add(&w)
	} else {
		r = s.newRun(f.InterfaceIndex)
		r.add(&w)
		heap.Push(&s.waiting, r)
	}
	s.bytes += r.size()
}

func (s *sorter) newRun(source int) *run {
	r := new(run)
	if last := len(s.spare) - 1; last >= 0 {
		*r = run{frames: s.spare[last].frames[:0], data: s.spare[last].data[:0]}
		s.spare = s.spare[:last]
	}
	if s.open == nil {
		s.open = map[int]*run{}
	}
	s.open[source] = r
	return r
}

// due reports whether the earliest frame has waited long enough.
func (s *sorter) due() bool {
	if len(s.waiting) == 0 {
		return false
	}
	w := s.waiting[0].first()
	return w.part < s.part || s.newest.Sub(w.Timestamp) > sortWindow || s.bytes > maxSortBytes
}

// take returns the earliest frame, which is valid until the next add.
func (s *sorter) take() frame {
	r := s.waiting[0]
	w := r.first()
	if r.taken++; r.taken < len(r.frames) {
		heap.Fix(&s.waiting, 0)
		return w.frame
	}
	heap.Pop(&s.waiting)
	s.bytes -= r.size()
	if s.open[w.InterfaceIndex] == r {
		delete(s.open, w.InterfaceIndex)
	}
	// Room that went to a short run is let go, or such runs would use up maxSortBytes.
	if len(s.spare) < maxSpareRuns && r.full() && r.size() <= 2*runBytes {
		s.spare = append(s.spare, r)
	}
	return w.frame
}

type runHeap []*run

func (h *runHeap) Len() int           { return len(*h) }
func (h *runHeap) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *runHeap) Less(i, j int) bool { return (*h)[i].first().before((*h)[j].first()) }

func (h *runHeap) Push(x any) {
	r, _ := x.(*run)
	*h = append(*h, r)
}

func (h *runHeap) Pop() any {
	last := len(*h) - 1
	r := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return r
}
