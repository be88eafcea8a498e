package analyze

import (
	"slices"
	"time"
)

// A capture sees a packet more than once where it crosses several interfaces,
// as with `-i any` on a router, bridge or bond, or on a mirror port. Such
// copies are not the network's duplicates. They differ from the first in where
// they were seen or, if the file does not tell, are alike down to the IP
// identification and befall every packet.

const (
	// copyWindow is how soon a copy follows where the file does not tell the places apart.
	copyWindow = 10 * time.Millisecond
	// minEvidence is how many packets must have been repeated for that to be the rule.
	minEvidence = 4
)

type sighting struct {
	at           time.Duration
	point, stamp uint32
	seq, id      uint16
	times        uint16 // seen alike, or 0 for an unused entry
}

func sightingOf(p *packet) sighting {
	return sighting{p.at, p.point, p.timestamp(), p.seq(), p.id, 1}
}

func (s *sighting) samePacket(p *packet) bool {
	return s.times > 0 && s.seq == p.seq() && s.stamp == p.timestamp()
}

func (s *sighting) alike(p *packet) bool {
	return s.samePacket(p) && s.point == p.point && s.id == p.id && (p.at-s.at).Abs() <= copyWindow
}

// copyFilter removes the copies that the capture made.
type copyFilter struct {
	// sightings is how often the capture sees each packet in one place.
	sightings uint16
	removed   int64
	recent    [64]sighting // by sequence number
}

func (f *copyFilter) isCopy(p *packet, seen *ledger) bool {
	first := &f.recent[int(p.seq())%len(f.recent)]
	switch {
	case first.samePacket(p) && first.point != p.point:
	// Captures that were merged have clocks of their own, which may be seconds apart.
	case first.times > 0 && first.point != p.point && first.seq != p.seq() && seen.covers(p.seq()) && seen.saw(p.seq()):
	case first.alike(p):
		// A packet that the network duplicated is seen twice as often.
		if first.times++; (first.times-1)%f.sightings == 0 {
			return false
		}
	default:
		*first = sightingOf(p)
		return false
	}
	f.removed++
	return true
}

// sightingsIn returns how often nearly every packet was seen in one place.
func sightingsIn(opening []packet) uint16 {
	seen := make([]sighting, 0, len(opening))
	for i := range opening {
		p := &opening[i]
		switch j := slices.IndexFunc(seen, func(s sighting) bool { return s.samePacket(p) }); {
		case j < 0:
			seen = append(seen, sightingOf(p))
		case seen[j].alike(p):
			seen[j].times++
		}
	}
	if len(seen) < minEvidence {
		return 1
	}
	// The first or last may have been cut off from its copies, and the capture may miss one.
	slices.SortFunc(seen, func(a, b sighting) int { return int(a.times) - int(b.times) })
	return seen[1+len(seen)/16].times
}
