package cli

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestMonitorChecksItsConfiguration(t *testing.T) {
	const a = "targets:\n- target: a@192.0.2.1\n"
	var many strings.Builder
	for i := range maxTargets {
		fmt.Fprintf(&many, "- target: %d@192.0.2.1\n", i)
	}
	for _, c := range []struct {
		commandCase
		file string
	}{
		{commandCase{"defaults", "", 0, "sip:a@192.0.2.1: a call of 10s every 5m0s"}, a},
		{commandCase{"the top level serves all", "", 0, "every 30s"}, "every: 30\n" + a},
		{commandCase{"a flag beats the top level", "--every 40s", 0, "every 40s"}, "every: 30\n" + a},
		{commandCase{"a target's own key beats both", "--every 40s", 0, "every 1m30s"}, "every: 30\n" + a + "  every: 1m30s\n"},
		{commandCase{"one target needs no list", "--target b@192.0.2.2", 0, "sip:b@192.0.2.2"}, ""},
		{commandCase{"no targets", "", 2, "no targets"}, "every: 30\n"},
		{commandCase{"a misspelt key", "", 2, `line 3: unknown key "evry": did you mean "every"?`}, a + "  evry: 1m\n"},
		{commandCase{"a key of the whole process", "", 2, `line 2: this target has a key that is for the whole monitor`}, a + "  listen: :5060\n"},
		{commandCase{"a target with no address", "", 2, "line 3: no target"}, a + "- name: b\n"},
		{commandCase{"one name twice", "", 2, "line 3: a second target"}, a + "- target: a@192.0.2.1\n"},
		{commandCase{"a call as long as its interval", "", 2, "line 2: a call of 10s does not fit"}, a + "  every: 10\n"},
		{commandCase{"a missing password file", "", 2, "line 2: --password-file"}, a + "  password-file: absent\n"},
		{commandCase{"a bad collector", "", 2, "not the address of a HEP collector"}, "hep: http://homer\n" + a},
		{commandCase{"too many targets", "", 2, "more than 1000 targets"}, a + many.String()},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			if err := os.WriteFile("m.yaml", []byte(c.file), 0o600); err != nil {
				t.Fatal(err)
			}
			c.line = "monitor --check --config m.yaml " + c.line
			c.run(t, "")
		})
	}
}
