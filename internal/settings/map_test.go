package settings

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

type sample struct {
	flags    *pflag.FlagSet
	password Password
}

func newSample() *sample {
	s := &sample{flags: pflag.NewFlagSet("", pflag.ContinueOnError)}
	s.flags.String("user", "", "")
	s.flags.String("listen", "", "")
	s.flags.String("dtmf", "", "")
	s.flags.Float64("min-mos", 0, "")
	s.flags.StringArray("header", nil, "")
	s.flags.Var(&List{Text{Parse: func(string) error { return nil }}}, "impair", "")
	s.password.Add(s.flags)
	return s
}

func (s *sample) apply(yaml string) error {
	m, err := parse("f", []byte(yaml))
	if err != nil {
		return err
	}
	return m.Apply(s.flags, "targets")
}

func (s *sample) get(name string) string { return s.flags.Lookup(name).Value.String() }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestFilesAsPeopleWriteThem(t *testing.T) {
	for _, c := range []struct{ name, yaml, flag, want string }{
		{"a leading zero", "user: 0017", "user", "0017"},
		{"a leading plus", "user: +15550100", "user", "+15550100"},
		{"a word that YAML 1.1 takes for false", "user: no", "user", "no"},
		{"another case and underscores", "Min_MOS: 3,9", "min-mos", "3.9"},
		{"a blank left to fill in", "user: # yours\ndtmf:\n", "user", ""},
		{"only comments", "# nothing\n", "user", ""},
		{"document marks", "---\nuser: a\n---\n", "user", "a"},
		{"one header", "header: 'X-A: 1'", "header", "[X-A: 1]"},
		{"headers without quotes", "header:\n  - X-A: 01\n  - 'X-B: 2'", "header", "[X-A: 01,X-B: 2]"},
		{"a list for items", "impair: [loss=2%, seed=1]", "impair", "loss=2%,seed=1"},
		{"a mapping for items", "impair:\n  loss: 2%\n  seed: 1", "impair", "loss=2%,seed=1"},
		{"a merged anchor", "x-base: &b {user: a, dtmf: 1}\n<<: *b\ndtmf: 2#", "user", "a"},
		{"own keys beat merged ones", "x-base: &b {dtmf: 1}\n<<: *b\ndtmf: 2#", "dtmf", "2#"},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newSample()
			must(t, s.apply(c.yaml))
			if got := s.get(c.flag); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestRefusalsNameTheLineAndNoPassword(t *testing.T) {
	for _, c := range []struct{ name, yaml, want string }{
		{"a misspelt key", "min-moss: 4", `did you mean "min-mos"`},
		{"a longer word for a key", "username: a", `did you mean "user"`},
		{"a key twice", "USER: b", "already given on line 1"},
		{"a bad value", "min-mos: high", `min-mos: "high": expected a number`},
		{"a list for one value", "dtmf: [1, 2]", "single value"},
		{"an IPv6 address", "listen: [::1]:5060", "quotes"},
		{"a no-break space", "\u00a0\u00a0dtmf: 1", "no-break space"},
		{"a tab", "\tdtmf: 1", "tab"},
		{"a second document", "---\ndtmf: 1", "second YAML document"},
		{"digits that begin a comment", "dtmf: #1", "quotes"},
		{"a password like an alias", "password: *hunter2", "quotes"},
		{"a password like a tag", "password: !hunter2", "quotes"},
		{"a password like an anchor", "password: &hunter2", "quotes"},
		{"a password like a comment", "password: #hunter2", "quotes"},
		{"a password like a mapping", "password: {hunter2}", "quotes"},
		{"a password like a directive", "password: %hunter2", "quotes"},
		{"a password with a backslash", `password: "\hunter2"`, "quotes"},
		{"a password with no space before it", "password:hunter2: x", "space after the colon"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := fmt.Sprint(newSample().apply("user: a\n" + c.yaml + "\n"))
			if !strings.HasPrefix(got, "f: line 2: ") || !strings.Contains(got, c.want) || strings.Contains(got, "hunter") {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestAliasesCannotBlowUp(t *testing.T) {
	laughs := "x-0: &a0 [a, a]\n"
	for i := 1; i < 28; i++ {
		laughs += fmt.Sprintf("x-%[1]d: &a%[1]d [*a%[2]d, *a%[2]d]\n", i, i-1)
	}
	for _, yaml := range []string{laughs, "<<: &a {<<: *a}"} {
		if err := newSample().apply(yaml); err == nil || !strings.Contains(err.Error(), "aliases") {
			t.Errorf("got %v", err)
		}
	}
}

func TestAFlagBeatsAVariableWhichBeatsTheFile(t *testing.T) {
	s := newSample()
	must(t, s.flags.Parse([]string{"--user", "flag"}))
	env := map[string]string{"XRPROBE_USER": "variable", "XRPROBE_DTMF": "variable\r", "XRPROBE_HEADER": "A: 1,2\nB: 3"}
	must(t, FromEnv(s.flags, func(name string) string { return env[name] }))
	must(t, s.apply("{user: file, dtmf: file, listen: file, header: 'C: 4'}"))
	got := []string{s.get("user"), s.get("dtmf"), s.get("listen"), s.get("header")}
	if want := []string{"flag", "variable", "file", `["A: 1,2",B: 3]`}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAListsEntriesInheritWhatTheyLeaveOut(t *testing.T) {
	file, err := parse("f", []byte("user: all\npassword: shared\nheader: ['A: 1']\ntargets:\n  - user: own\n  - usr: x"))
	must(t, err)
	parent, child := newSample(), newSample()
	must(t, file.Apply(parent.flags, "targets"))
	targets, err := file.List("targets")
	must(t, err)
	must(t, targets[0].Apply(child.flags))
	must(t, Inherit(child.flags, parent.flags))
	password, err := child.password.Read()
	must(t, err)
	if got := []string{child.get("user"), password, child.get("header")}; !slices.Equal(got, []string{"own", "shared", "[A: 1]"}) {
		t.Errorf("got %q", got)
	}
	if err := targets[1].Apply(newSample().flags); err == nil || !strings.Contains(err.Error(), "line 6") {
		t.Errorf("a misspelt key in an entry gave %v", err)
	}
}

func TestPassword(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	must(t, os.WriteFile(path, []byte("\ufefffrom a file\r\n"), 0o600))
	for _, c := range []struct {
		name           string
		args           []string
		variable, yaml string
		want           string
	}{
		{"the flag's file beats the variable", []string{"--password-file", path}, "variable", "", "from a file"},
		{"the variable beats the key's file", nil, "variable", "password-file: " + path, "variable"},
		{"the key keeps its zeros", nil, "", "password: 0070", "0070"},
		{"both keys at once", nil, "", "password: a\npassword-file: " + path, "both password and password-file are set: keep one"},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newSample()
			must(t, s.flags.Parse(c.args))
			must(t, FromEnv(s.flags, func(name string) string { return map[string]string{"XRPROBE_PASSWORD": c.variable}[name] }))
			must(t, s.apply(c.yaml))
			got, err := s.password.Read()
			if err != nil {
				got = err.Error()
			}
			if got != c.want || s.get("password") != "" {
				t.Errorf("got %q, shown as %q; want %q, not shown", got, s.get("password"), c.want)
			}
		})
	}
}

func TestOnlyNearMissesOfVariablesAreWarnedOf(t *testing.T) {
	got := MisspeltVariables([]string{"XRPROBE_PASWORD=x", "XRPROBE_USER=a", "XRPROBE_SERVICE_HOST=h", "USR=a"}, Keys(newSample().flags))
	if want := []string{"XRPROBE_PASWORD is ignored: did you mean XRPROBE_PASSWORD?"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func FuzzFile(f *testing.F) {
	f.Add("user: 007\nheader:\n  - A: 1\nimpair: {loss: 2%}\n")
	f.Add("x-a: &a {min-mos: 4}\ntargets:\n  - <<: [*a]\n    password: *b\n")
	f.Fuzz(func(t *testing.T, yaml string) {
		file, err := parse("f", []byte(yaml))
		targets, listErr := file.List("targets")
		errs := []error{err, listErr, file.Apply(newSample().flags, "targets")}
		for _, target := range targets {
			errs = append(errs, target.Apply(newSample().flags))
		}
		for _, err := range errs {
			if err != nil && !strings.HasPrefix(err.Error(), "f: ") {
				t.Errorf("the error does not name the file: %v", err)
			}
		}
	})
}

func BenchmarkFile(b *testing.B) {
	for _, targets := range []int{100, 1000} {
		yaml := "targets:\n" + strings.Repeat("  - user: 1001\n    password: secret\n    min-mos: 4\n", targets)
		b.Run(fmt.Sprint(targets, " targets"), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(b, newSample().apply(yaml))
			}
		})
	}
}
