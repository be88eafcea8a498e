package report

import (
	"cmp"
	"fmt"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

func (p *htmlPage) captureView() view {
	if p.streams.seen == 0 {
		return view{Title: "Nothing was measured", Verdict: cell{Text: "Empty", Tone: doubted}, Reasons: []string{"There is no call and no stream."}}
	}
	v := view{Title: plural(p.streams.seen, "RTP stream"), Facts: []string{"measured from a capture"}}
	if v.judge(judgement{result: summary.Passed}); p.missedStreams > 0 {
		v.judge(judgement{summary.Missed, []string{fmt.Sprintf("%s of %s did not pass", count(p.missedStreams), count(p.streams.seen))}})
	}
	v.List = &list{Title: "Streams, the worst first", Head: []string{"MOS", "Loss", "Jitter", "Packets"}}
	if p.streams.seen > maxListed {
		v.List.Title, v.List.Note = "The worst streams", fmt.Sprintf("%d of %s. CSV has them all.", maxListed, count(p.streams.seen))
	}
	for i, r := range p.streams.items {
		s, detail := r.item, streamView(r.item)
		_, packets := s.Length()
		v.List.Entries = append(v.List.Entries, entry{
			Name: streamName(s), ID: hexSSRC(s.SSRC) + " · " + cmp.Or(orEmpty(s.CallID), "without its SIP"),
			Verdict: detail.Verdict, view: detail, Open: i == 0,
			Figures: []string{mos(s.Quality.MOSCQ), percent(s.Quality.LossPct), millis(s.Quality.JitterMs), countOf(packets)},
		})
	}
	return v
}

func streamView(s *record.Stream) view {
	v := view{Facts: []string{clock(s.Started), unknown, orEmpty(s.Codec)}, Findings: bounded(s.Findings)}
	if durationS, _ := s.Length(); durationS != nil {
		v.Facts[1] = seconds(*durationS)
	}
	v.judge(judgeChecks(s.Pass, s.Checks))
	if s.Quality.Timeline != nil {
		charts := timelineCharts("Measured", s.Quality.Timeline, mosLimit(s.Checks))
		v.Sections = []section{{Charts: charts[:]}}
	}
	v.Sections = append(v.Sections, section{Columns: [][]card{
		{qualityCard("The packets, and what their receiver said", "Measured", "Claimed", &s.Quality, &s.Claimed)},
		{checksCard(s.Checks, describeCheck), audioCard(&s.Audio)},
	}})
	return v
}
