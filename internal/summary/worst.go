package summary

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
)

const maxWorst = 10

func worseDirection(c *record.Call) (string, *record.Quality) {
	in, out := c.Inbound.MOSCQ, c.Outbound.MOSCQ
	if out != nil && (in == nil || *out < *in) && c.Outcome != record.NoMedia {
		return "outbound", &c.Outbound
	}
	return "inbound", &c.Inbound
}

// worstCalls holds the worst answered calls, the very worst first. Calls that
// were never answered would crowd them out, and are told apart by failures.
type worstCalls []Worst

func (w *worstCalls) add(c *record.Call) {
	name, q := worseDirection(c)
	w.insert(Worst{
		CallID: c.CallID, Agent: c.Agent, Started: c.Started.UTC(), Outcome: c.Outcome, Pass: c.Pass,
		Direction: name, MOSCQ: q.MOSCQ, LossPct: q.LossPct,
	})
}

func (w *worstCalls) insert(call Worst) {
	if i, _ := slices.BinarySearchFunc(*w, call, worseFirst); i < maxWorst {
		*w = slices.Insert(*w, i, call)
		*w = (*w)[:min(len(*w), maxWorst)]
	}
}

func worseFirst(a, b Worst) int {
	gradeA, mosA := a.grade()
	gradeB, mosB := b.grade()
	return cmp.Or(cmp.Compare(gradeA, gradeB), cmp.Compare(mosA, mosB), a.Started.Compare(b.Started), cmp.Compare(a.CallID, b.CallID))
}

func (w Worst) grade() (grade int, mos float64) {
	if w.MOSCQ != nil {
		mos = *w.MOSCQ
	}
	switch {
	case w.Outcome != record.Completed:
		return 0, mos
	case !w.Pass:
		return 1, mos
	}
	return 2, mos
}

// Label names the way of failing, such as "503 Service Unavailable" or "no media".
func (f Failure) Label() string {
	if f.Status != nil {
		return strings.TrimSpace(fmt.Sprint(*f.Status, " ", f.Reason))
	}
	if f.Outcome == record.Completed {
		return "one-way audio"
	}
	return strings.ReplaceAll(string(f.Outcome), "_", " ")
}

// cause is the Label, with the first call's message where the Label says nothing.
func (f Failure) cause() string {
	if f.Outcome == record.Error && f.Status == nil && f.Message != "" {
		return "an error such as: " + f.Message
	}
	return f.Label()
}

type failureKey struct {
	outcome record.Outcome
	status  int
}

type failureCount struct {
	Failure
	first time.Time
}

// failures is bounded by the outcomes and statuses that exist.
type failures map[failureKey]failureCount

func (f *failures) add(c *record.Call) {
	one := failureCount{Failure{Outcome: record.Error, Calls: 1, CallID: c.CallID, Message: c.Failure}, c.Started}
	switch c.Outcome {
	case record.Completed, record.Rejected, record.Timeout, record.NoMedia, record.Dropped:
		one.Outcome = c.Outcome
	}
	key := failureKey{outcome: one.Outcome}
	if s := c.SIP.Status; s != nil && *s >= 300 && *s <= 699 {
		key.status, one.Status, one.Reason = *s, s, c.SIP.Reason
	}
	f.count(key, one)
}

func (f *failures) count(key failureKey, more failureCount) {
	if *f == nil {
		*f = failures{}
	}
	if have, ok := (*f)[key]; ok {
		calls := have.Calls + more.Calls
		if cmp.Or(have.first.Compare(more.first), cmp.Compare(have.CallID, more.CallID)) <= 0 {
			more = have
		}
		more.Calls = calls
	}
	(*f)[key] = more
}

// list has the commonest first.
func (f failures) list() []Failure {
	list := make([]Failure, 0, len(f))
	for _, count := range f {
		list = append(list, count.Failure)
	}
	slices.SortFunc(list, func(a, b Failure) int {
		return cmp.Or(cmp.Compare(b.Calls, a.Calls), cmp.Compare(a.Label(), b.Label()), cmp.Compare(a.Outcome, b.Outcome))
	})
	return list
}
