package integration

import (
	"regexp"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
)

func TestSystemdUnits(t *testing.T) {
	t.Parallel()
	for command, ready := range map[string]string{"monitor": "msg=monitoring targets=3", "answer": "Answering calls"} {
		t.Run(command, func(t *testing.T) {
			// The example's targets lead nowhere: the lab has only loopback.
			lab.Run(t, func(l *lab.Lab) {
				name := "xrprobe-" + command + ".service"
				_, unit := exampleConfig(t, name)
				config, _ := exampleConfig(t, command+".yaml")
				unit = strings.NewReplacer("/usr/bin/xrprobe", lab.Binary(t), "/etc/xrprobe/"+command+".yaml", config).Replace(unit)
				path := l.Write(name, unit)
				// It only warns of a key that it does not know.
				if verify := l.Start("systemd-analyze", "verify", path); verify.Wait() != 0 || strings.Contains(verify.Output(), name) {
					t.Error("systemd finds fault with the unit")
				}
				l.Exec("systemd-analyze", "security", "--offline=true", "--threshold=15", path)

				words := strings.Fields(regexp.MustCompile(`ExecStart=(.*)`).FindStringSubmatch(unit)[1])
				if status := l.Start(words[0], words[1:]...).WaitFor(ready).Stop(); status != 0 {
					t.Errorf("exit status %d after SIGTERM", status)
				}
			})
		})
	}
	t.Run("their user", func(t *testing.T) {
		l := lab.Local(t)
		users, _ := exampleConfig(t, "xrprobe.sysusers")
		l.Exec("mkdir", "etc")
		l.Start("systemd-sysusers", "--dry-run", "--root", l.Dir, users).WaitFor("Creating user 'xrprobe'")
	})
}
