//go:build unix

package integration

import (
	"debug/buildinfo"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/fleet/natstest"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// fleetLab is a NATS server with the shipped configuration, and three agent processes.
type fleetLab struct {
	*lab.Lab
	nats   *natstest.Server
	agents []*lab.Process
}

func fleetStart(t *testing.T, l *lab.Lab, agentFlags string) fleetLab {
	f := fleetLab{Lab: l, nats: natstest.Start(t, nil)}
	for i, capacity := range []int{200, 100, 100} {
		args := fmt.Sprintf("agent --nats %s --nats-user agent --name a%d --max-calls %d --rtp-ports 2%[2]d000-2%[2]d999 %[4]s", f.nats.URL, i, capacity, agentFlags)
		f.agents = append(f.agents, l.With("XRPROBE_NATS_PASSWORD="+natstest.Password("agent")).Xrprobe(strings.Fields(args)...).WaitFor("agent is ready"))
	}
	return f
}

func (f fleetLab) load(args string) *lab.Process {
	return loadStart(f.With("XRPROBE_NATS_PASSWORD="+natstest.Password("controller")), "--nats-user controller --fleet "+f.nats.URL+" "+args)
}

// fleetSameCalls holds the controller's Records and totals against the answering probe's.
func fleetSameCalls(t *testing.T, got summary.Totals, ours, answered []record.Call) {
	t.Helper()
	balance := map[string]int{}
	var sent, heard int64
	for _, c := range answered {
		balance[c.CallID]++
		sent += c.Media.PacketsSent
	}
	for _, c := range ours {
		if balance[c.CallID]--; balance[c.CallID] != 0 {
			t.Errorf("call %s is counted twice, or was never answered", c.CallID)
		}
		heard += *c.Inbound.Expected
	}
	if len(ours) != len(answered) || got.Completed != int64(len(answered)) || got.Unaccounted != 0 {
		t.Errorf("%d Records and %d completed, with %d unaccounted for; the answering probe counted %d", len(ours), got.Completed, got.Unaccounted, len(answered))
	}
	// The callee's last packets may cross the BYE.
	if *got.Inbound.Expected != heard || heard > sent || heard < sent*8/10 {
		t.Errorf("%d packets in the summary and %d in the Records; the answering probe sent %d", *got.Inbound.Expected, heard, sent)
	}
}

func TestFleetTotalsEqualTheAnsweringProbes(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		l.Kamailio(lab.KamailioOptions{})
		answer := loadAnswerer(l.With("XRPROBE_PASSWORD="+lab.Password), "--register sip:600@127.0.0.1")
		answer.WaitFor("Registered as")
		l.Write("users.csv", strings.ReplaceAll("1,PW\n2,PW\n3,PW\n4,PW\n5,PW\n6,PW\n7,PW\n", "PW", lab.Password))
		f := fleetStart(t, l, "--allow-target 127.0.0.0/24 --accounts users.csv")

		p := f.load("600@127.0.0.1 --agents 3 --accounts users.csv --register 127.0.0.1 --rate 40 --calls 120 --duration 2s --codec PCMA")
		got := loadTotals(t, l, p)
		loadAllCompleted(t, got, 120)
		fleetSameCalls(t, got, p.Calls(), answer.WaitCalls(120))
		for i, want := range []int64{60, 30, 30} {
			lab.Within(l, "calls of "+got.Agents[i].Name, &got.Agents[i].Attempted, want-1, want+1)
		}
		agentOf := map[string]string{}
		for _, c := range p.Calls() {
			if other, seen := agentOf[c.Local]; (seen && other != c.Agent) || *c.Codec != "PCMA" {
				t.Fatalf("%s called from %s and %s, with %s", c.Local, other, c.Agent, *c.Codec)
			}
			agentOf[c.Local] = c.Agent
		}
		if len(agentOf) != 7 || strings.Contains(f.nats.Stored(), lab.Password) {
			t.Errorf("the password is on the server's disk, or accounts went unused: %v", agentOf)
		}

		for args, want := range map[string]string{
			"--agents 4 --calls 1":                     "too few agents: 4 needed, 3 free",
			"--agents 3 --calls 401 --concurrency 401": "the 3 agents take 400 together",
		} {
			if p := f.load("600@127.0.0.1 " + args); p.Wait() != 2 || !strings.Contains(p.Stderr(), want) || p.Stdout() != "" {
				t.Errorf("%s: want exit status 2 and %q", args, want)
			}
		}
	})
}

func TestFleetFindsCapacity(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		loadAnswerer(l, "--max-calls 20")
		p := fleetStart(t, l, "--allow-target 127.0.0.1").load(loadTarget + " --agents 3 --find-capacity --capacity-start 20 --concurrency 24 --rate 100 --duration 2s")
		if got := loadTotals(t, l, p).Capacity; got.Calls != 20 || got.GaveWay != "max-failed" {
			t.Errorf("capacity = %+v", got)
		}
	})
}

func TestFleetDialsOnlyWhatAnAgentAllows(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		l.Kamailio(lab.KamailioOptions{IP: "127.0.0.2", Edit: func(config string) string {
			return strings.Replace(config, "    if (!pv_auth_check(", `    append_to_reply("Contact: <`+loadTarget+`>\r\n"); sl_send_reply("302", "Moved"); exit;`+"\n    if (!pv_auth_check(", 1)
		}})
		l.Filter("udp dport 5070 counter")
		f := fleetStart(t, l, "--allow-target 127.0.0.2")
		if p := f.load(loadTarget + " --agents 1 --calls 3"); p.Wait() != 2 || !strings.Contains(p.Stderr(), "127.0.0.1 is not within its --allow-target") {
			t.Error("an address outside --allow-target was not refused at once")
		}
		for _, target := range []string{"probe@localhost:5070", "probe@127.0.0.2 --follow-redirects"} {
			got := loadTotals(t, l, f.load(target+" --agents 3 --calls 3"))
			if got.Failed != 3 || !strings.Contains(got.Failures[0].Message, "allow") {
				t.Errorf("%s: %+v", target, got.Failures)
			}
		}
		if sent := l.Counters()[0]; sent != 0 {
			t.Errorf("%d packets went to the forbidden address", sent)
		}
	})
}

func TestFleetOutlivesAServerRestart(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		answer := loadAnswerer(l, "")
		f := fleetStart(t, l, "--allow-target 127.0.0.1")
		p := f.load(loadTarget + " --agents 3 --rate 20 --calls 160 --duration 1s")
		p.WaitCalls(10)
		f.nats.Stop()
		answer.WaitCalls(len(answer.Calls()) + 60) // the calls go on
		f.nats.Resume()
		got := loadTotals(t, l, p)
		loadAllCompleted(t, got, 160)
		fleetSameCalls(t, got, p.Calls(), answer.WaitCalls(160))
	})
}

func TestFleetNamesAKilledAgent(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		answer := loadAnswerer(l, "")
		f := fleetStart(t, l, "--allow-target 127.0.0.1")
		p := f.load(loadTarget + " --agents 3 --rate 20 --calls 160 --duration 2s")
		p.WaitCalls(20)
		f.agents[1].Kill()
		got := loadTotals(t, l, p)
		answer.Stop()
		if a := got.Agents; got.Result != summary.Failed || !a[1].Lost || a[1].Unaccounted < 5 || a[0].Lost || a[2].Lost || a[0].Attempted+a[2].Attempted < 119 {
			t.Errorf("result %q, agents %+v", got.Result, a)
		}
		// The call of its last moment may have reached only NATS, or only the target.
		answered := int64(len(answer.Calls()))
		lab.Within(l, "attempted + unaccounted", new(got.Attempted+got.Unaccounted), answered-1, answered+1)
		if want := fmt.Sprintf("agent a1 was lost, with %d calls unaccounted for", got.Unaccounted); !strings.Contains(p.Stderr(), want) {
			t.Errorf("no %q", want)
		}
	})
}

func TestFleetWindsDownAfterAKilledController(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		answer := loadAnswerer(l, "")
		f := fleetStart(t, l, "--allow-target 127.0.0.1")
		p := f.load(loadTarget + " --agents 3 --rate 8 --concurrency 200 --for 10m --duration 1s-40s").WaitFor("placed")
		p.Kill()
		killed := time.Now()
		id := regexp.MustCompile(`Run (\S+) on 3 agents`).FindStringSubmatch(p.Stderr())[1]

		fetch := f.load("--fetch " + id) // it follows the agents to their end
		got := loadTotals(t, l, fetch)
		answered := answer.WaitCalls(int(got.Attempted))
		fleetSameCalls(t, got, fetch.Calls(), answered)
		if got.Pass || got.RunID != id || !strings.Contains(got.Agents[0].Error, "the controller was silent for 10s") {
			t.Errorf("pass %v, run %q, agents %+v", got.Pass, got.RunID, got.Agents)
		}
		for _, c := range answered {
			began := c.Started.Sub(killed).Seconds()
			if ended := began + c.DurationS; began > 12 || ended > 20 || c.SIP.EndedBy != record.Peer {
				t.Errorf("a call began %.1f s and ended %.1f s after the controller died", began, ended)
			}
		}
		if answer.Stop(); len(answer.Calls()) != len(answered) {
			t.Errorf("%d calls were left up", len(answer.Calls())-len(answered))
		}
	})
}

func TestFleetServerIsNoPartOfTheBinary(t *testing.T) {
	info, err := buildinfo.ReadFile(lab.Binary(t))
	if err != nil {
		t.Fatal(err)
	}
	if modules := info.String(); !strings.Contains(modules, "nats-io/nats.go") || strings.Contains(modules, "nats-io/nats-server") {
		t.Errorf("the binary is built from:\n%s", modules)
	}
}
