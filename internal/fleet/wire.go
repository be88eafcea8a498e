// Package fleet runs one load test from many machines, on NATS JetStream.
//
// Agents announce themselves in a key-value bucket. A controller sends each a
// Job on a stream, and renews a lease in a second bucket, which also says when
// to begin each Plan. Agents send reports and Records on a second stream, in
// numbered batches. No rule compares the clocks of two machines.
package fleet

import (
	"fmt"
	"regexp"
	"time"

	"github.com/xrprobe/xrprobe/internal/accounts"
	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// version is in every message. Both ends must have the same.
const version = 1

// Names on the server; configs/nats-server.conf grants rights by them.
const (
	jobStream   = "XRPROBE_JOBS"
	runStream   = "XRPROBE_RUNS"
	agentBucket = "xrprobe_agents"
	leaseBucket = "xrprobe_leases"
	// The stream behind agentBucket, and what its subjects begin with.
	agentStream = "KV_" + agentBucket
	agentKeys   = "$KV." + agentBucket + "."
)

func jobSubject(agent string) string         { return "xrprobe.job." + agent }
func runSubjects(run string) string          { return "xrprobe.run." + run + ".>" }
func noteSubject(run string) string          { return "xrprobe.run." + run + ".controller" }
func reportSubject(run, agent string) string { return "xrprobe.run." + run + ".agent." + agent }

// validName keeps agents' names and runs' ids to one token of a subject.
var validName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// timing is the fleet's pulse, which tests quicken.
type timing struct {
	poll time.Duration // between an agent's looks at the lease
	beat time.Duration // between announcements, reports and renewals
	// silence is how long a peer may say nothing while the server answers.
	silence time.Duration
	// outage is how long a run goes on without the server.
	outage time.Duration
	// lateStart is how stale an order to begin may be.
	lateStart time.Duration
	// gather is how long a controller waits for agents, and either for JetStream.
	gather time.Duration
}

var usual = timing{
	poll: 100 * time.Millisecond, beat: time.Second, silence: 10 * time.Second,
	outage: time.Minute, lateStart: 3 * time.Second, gather: 5 * time.Second,
}

const (
	presenceTTL    = 5 * time.Second
	jobTTL         = 30 * time.Second
	resultsTTL     = 7 * 24 * time.Hour
	requestTimeout = 3 * time.Second
)

// announcement is an agent's entry in the bucket of agents.
type announcement struct {
	Version int    `json:"version"`
	Name    string `json:"name"`
	// Instance tells a process from an earlier one of the same name.
	Instance string `json:"instance"`
	Capacity int    `json:"capacity"`
	Busy     bool   `json:"busy"`
}

// Job tells an agent whom to call and how. It never holds a password.
type Job struct {
	Version  int    `json:"version"`
	Run      string `json:"run"`
	Instance string `json:"instance"`
	// The agent's share of each Plan is Plan.Share(Weights, Index).
	Weights []int `json:"weights"`
	Index   int   `json:"index"`
	Calls
}

// Calls describes the calls of a run.
type Calls struct {
	Target string `json:"target"`
	// Settings are the controller's per-call flags, by name.
	Settings map[string][]string `json:"settings"`
	Accounts []accounts.Account  `json:"accounts"`
}

// lease is a run's entry in the bucket of leases.
type lease struct {
	// Step counts the Plans begun; it is 0 while the agents prepare.
	Step  int       `json:"step"`
	Plan  load.Plan `json:"plan"`
	Ended bool      `json:"ended"`
}

type phase string

const (
	preparing phase = "preparing"
	running   phase = "running"
	idle      phase = "idle" // ready, and all Records of Step are sent
	left      phase = "left"
)

// report is the first line of an agent's message. Records follow, one a line.
type report struct {
	Version int `json:"version"`
	// Seq counts an agent's messages in a run, so that a repeat is known.
	Seq   int64 `json:"seq"`
	Step  int   `json:"step"`
	Phase phase `json:"phase"`
	// Placed counts the calls of all steps.
	Placed int64        `json:"placed"`
	Status *load.Status `json:"status,omitempty"` // nil if unchanged
	Error  string       `json:"error,omitempty"`
}

// note is the controller's first message in a run, and with Closed its last.
type note struct {
	Version int         `json:"version"`
	Agents  []string    `json:"agents"`
	Facts   summary.Run `json:"facts"`
	Closed  bool        `json:"closed"`
}

func checkVersion(what string, got int) error {
	if got != version {
		return fmt.Errorf("%s is of fleet version %d, and this xrprobe of version %d: run the same release on all machines", what, got, version)
	}
	return nil
}
