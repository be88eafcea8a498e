package report

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

//go:embed page third_party/uplot/LICENSE third_party/uplot/uPlot.*
var assets embed.FS

// The bounds of a page, which must open at once however many calls there were.
const (
	maxListed      = 50  // calls, and streams
	maxUnanswered  = 5   // of the calls, where not all are listed
	maxTargets     = 200 // rows of the table by target
	maxDetailBytes = 3 << 20
)

// htmlPage keeps the totals of all Records, and the worst of them whole.
type htmlPage struct {
	totals  summary.Summary
	targets map[string]*targetTally
	// remote is the far end of every call, unless there are manyRemotes.
	remote      string
	manyRemotes bool
	// Calls that were never answered are many and alike, and would crowd out those that sounded bad.
	answered, unanswered worst[*record.Call]
	streams              worst[*record.Stream]
	// missedStreams counts the streams that did not pass.
	missedStreams int64
}

// worst holds the maxListed worst of the items that it has seen, the very worst first.
type worst[T any] struct {
	seen  int64
	items []ranked[T]
}

type ranked[T any] struct {
	item    T
	grade   int
	mos     float64
	started time.Time
}

func (w *worst[T]) add(r ranked[T]) {
	w.seen++
	at, _ := slices.BinarySearchFunc(w.items, r, func(a, b ranked[T]) int {
		return cmp.Or(cmp.Compare(a.grade, b.grade), cmp.Compare(a.mos, b.mos), a.started.Compare(b.started), -1)
	})
	if at < maxListed {
		w.items = slices.Insert(w.items[:min(len(w.items), maxListed-1)], at, r)
	}
}

// The grades, the worst first.
const (
	gradeBroken = iota
	gradeMissed
	gradeUnanswered
	gradePassed
)

// lowest returns the lowest known score, or one above all scores.
func lowest(scores ...*float64) float64 {
	low := 6.0
	for _, s := range scores {
		if s != nil {
			low = min(low, *s)
		}
	}
	return low
}

func (p *htmlPage) call(c *record.Call) {
	p.totals.Add(c)
	p.tallyTarget(c)
	p.remote, p.manyRemotes = c.Remote, p.manyRemotes || (p.calls() > 0 && c.Remote != p.remote)
	grade := gradeUnanswered
	switch {
	case c.Pass || c.Cancelled:
		grade = gradePassed
	case c.Outcome == record.Completed:
		grade = gradeMissed
	case c.SIP.AnswerMs != nil:
		grade = gradeBroken
	}
	kind := &p.answered
	if grade == gradeUnanswered {
		kind = &p.unanswered
	}
	kind.add(ranked[*record.Call]{c, grade, lowest(c.Inbound.MOSCQ, c.Outbound.MOSCQ, c.Audio.MOSLQ), c.Started})
}

func (p *htmlPage) calls() int64 { return p.answered.seen + p.unanswered.seen }

// listed returns the calls that the page shows one by one, the worst first.
func (p *htmlPage) listed() []ranked[*record.Call] {
	unanswered := p.unanswered.items
	if p.calls() > maxListed {
		unanswered = unanswered[:min(len(unanswered), maxUnanswered)]
	}
	list := slices.Concat(unanswered, p.answered.items[:min(len(p.answered.items), maxListed-len(unanswered))])
	slices.SortStableFunc(list, func(a, b ranked[*record.Call]) int { return cmp.Compare(a.grade, b.grade) })
	return list
}

func (p *htmlPage) stream(s *record.Stream) {
	grade := gradePassed
	if !s.Pass {
		grade = gradeMissed
		p.missedStreams++
	}
	p.streams.add(ranked[*record.Stream]{s, grade, lowest(s.Quality.MOSCQ, s.Quality.MOSLQ), s.Started})
}

func (p *htmlPage) write(w io.Writer, run *summary.Totals) error {
	doc := newDocument()
	switch {
	case run != nil:
		doc.Views = append(doc.Views, p.runView("Load test", run))
	case p.calls() == 1:
		doc.Views = append(doc.Views, callView(p.listed()[0].item))
	case p.calls() > 1:
		doc.Views = append(doc.Views, p.runView(plural(p.calls(), "call"), new(p.totals.Totals())))
	}
	if p.streams.seen > 0 || doc.Views == nil {
		doc.Views = append(doc.Views, p.captureView())
	}
	for _, v := range doc.Views {
		if err := v.List.render(maxDetailBytes / len(doc.Views)); err != nil {
			return err
		}
	}
	return templates().ExecuteTemplate(w, "document", doc)
}

// render turns the entries' details into HTML for as long as the budget lasts.
func (l *list) render(budget int) error {
	if l == nil {
		return nil
	}
	for i := range l.Entries {
		var detail bytes.Buffer
		if err := templates().ExecuteTemplate(&detail, "detail", l.Entries[i].view); err != nil {
			return err
		}
		if detail.Len() <= budget {
			budget -= detail.Len()
			l.Entries[i].Detail = template.HTML(detail.String()) // escaped by the template that made it
		}
	}
	return nil
}

// document is the whole page, with all that it needs inside it.
type document struct {
	Views  []view
	Policy string
	Style  template.CSS
	Script template.JS
}

func newDocument() document {
	// A checkout on Windows has CRLF, which a browser drops before it hashes.
	script := strings.ReplaceAll("/*\n"+asset("third_party/uplot/LICENSE")+"*/\n"+
		asset("third_party/uplot/uPlot.iife.min.js")+asset("page/charts.js"), "\r", "")
	hash := sha256.Sum256([]byte(script))
	return document{
		// Should escaping ever fail, the browser still runs no other script and fetches nothing.
		Policy: fmt.Sprintf("default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-%s'; base-uri 'none'; form-action 'none'",
			base64.StdEncoding.EncodeToString(hash[:])),
		Style:  template.CSS(asset("third_party/uplot/uPlot.min.css") + asset("page/style.css")),
		Script: template.JS(script),
	}
}

func asset(name string) string {
	data, err := assets.ReadFile(name)
	if err != nil {
		panic(err) // embedded at build time
	}
	return string(data)
}

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{"text": text}).ParseFS(assets, "page/page.html"))
})
