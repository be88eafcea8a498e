package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/accounts"
	"github.com/xrprobe/xrprobe/internal/fleet"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/internal/testenv"
)

func parseLoadCalls(t *testing.T, args ...string) (*loadCallFlags, *pflag.FlagSet) {
	f, flags := new(loadCallFlags), pflag.NewFlagSet("", pflag.ContinueOnError)
	f.add(flags)
	settings.Humanize(flags)
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	return f, flags
}

func TestLoadRefusesBadUsageBeforeItDials(t *testing.T) {
	numbers := filepath.Join(t.TempDir(), "numbers.csv")
	if err := os.WriteFile(numbers, []byte("user,password,target\n1,hunter2,600\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for args, want := range map[string]string{
		"load --calls 1":                                 "no target",
		"load 127.0.0.1":                                 "say when to stop dialling",
		"load 127.0.0.1 --calls 1 --rate 0":              "--rate 0",
		"load 127.0.0.1 --calls 1 --concurrency 0":       "--concurrency 0",
		"load 127.0.0.1 --calls 1 --duration 0":          "--duration 0",
		"load 127.0.0.1 --calls 1 --arrivals bursty":     "even or poisson",
		"load 127.0.0.1 --calls 1 --agents 2":            "--agents needs --fleet",
		"load --fetch some-run":                          "--fetch needs --fleet",
		"load --calls 1 --accounts " + numbers:           "line 2: the target names no host",
		"agent --allow-target 127.0.0.1":                 "give --nats",
		"agent --nats 127.0.0.1":                         "give --allow-target",
		"agent --nats 127.0.0.1 --nats-password hunter2": "XRPROBE_NATS_PASSWORD",
	} {
		var out strings.Builder
		status := execute(t.Context(), newRoot(), strings.Fields(args), nil, &out, &out)
		if status != 2 || !strings.Contains(out.String(), want) || strings.Contains(out.String(), "hunter2") {
			t.Errorf("%s: exit status %d, %q", args, status, &out)
		}
	}
}

func TestAccountsVaryTheCall(t *testing.T) {
	for _, c := range []struct{ base, cell, want string }{
		{"sip:echo@pbx:5080;transport=tcp", "+4930123", "sip:+4930123@pbx:5080;transport=tcp"},
		{"sips:[::1]", "600", "sips:600@[::1]"},
		{"pbx", "bob@other", "bob@other"},
		{"echo@pbx", "", "echo@pbx"},
	} {
		f, _ := parseLoadCalls(t, "--user", "ours", "--password", "shared")
		row := accounts.Account{User: "theirs", Target: c.cell}
		calls, err := f.calls([]string{c.base}, []accounts.Account{row})
		if err != nil {
			t.Fatal(err)
		}
		if got := calls.dialFor(row); got.Target != c.want || got.Account.User != "theirs" || got.Account.Password != "shared" {
			t.Errorf("%q at %q: %s calls %s", c.cell, c.base, got.Account.User, got.Target)
		}
	}
}

func TestJobCarriesEveryCallSettingButThePassword(t *testing.T) {
	f, flags := parseLoadCalls(t, "--user", "1001", "--password", "hunter2", "--header", "A: 1, 2", "--header", "B: 3", "--plc=no",
		"--xr", "none", "--impair", "loss=2%,seed=1", "--max-loss", "0,5%", "--session-expires", "90", "--srtp", "required", "--register", "pbx")
	want, err := f.calls([]string{"sip:echo@pbx"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	job := fleet.Calls{Target: want.base.String(), Settings: jobSettings(flags)}
	if data, _ := json.Marshal(job); strings.Contains(string(data), "hunter2") {
		t.Errorf("job = %s", data)
	}
	want.pattern.Account.Password = ""
	if got, err := callsOfJob(job); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the agent gets %+v, %v\nwant %+v", got, err, want)
	}
}

func TestJobCannotMakeAnAgentReadAFile(t *testing.T) {
	for _, name := range []string{"password-file", "audio", "tls-key"} {
		_, err := callsOfJob(fleet.Calls{Target: "sip:pbx", Settings: map[string][]string{name: {"some-file"}}})
		if err == nil || !strings.Contains(err.Error(), "takes no --"+name) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestExampleLoadConfiguration(t *testing.T) {
	t.Chdir(testenv.ModuleRoot(t))
	file, err := settings.Load("configs/load.yaml")
	if err != nil {
		t.Fatal(err)
	}
	if err := file.Apply(newLoadCommand().Flags()); err != nil {
		t.Error(err)
	}
	f, _ := parseLoadCalls(t)
	if calls, err := f.read([]string{"pbx.example.com"}, "configs/accounts.csv"); err != nil || len(calls.accounts) != 3 {
		t.Errorf("%+v, %v", calls, err)
	}
}
