package settings

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/textfile"
)

const maxPasswordFileBytes = 4 << 10

// Secret is a setting that prints as nothing, and that only a variable or a
// file may give: other users of the machine can read a command line.
type Secret struct{ text *string }

// Set implements pflag.Value.
func (s *Secret) Set(text string) error {
	s.text = &text
	return nil
}

func (*Secret) String() string { return "" }

// Type implements pflag.Value.
func (*Secret) Type() string { return "secret" }

// Reveal returns the secret.
func (s *Secret) Reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

// RefuseSecrets fails if a Secret is set. Call it when only the command line
// has been read.
func RefuseSecrets(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		if _, secret := f.Value.(*Secret); secret && f.Changed {
			err = fmt.Errorf("--%[1]s is not taken on the command line, where other users can read it: set %[2]s, or use --%[1]s-file",
				f.Name, Variable(f.Name))
		}
	})
	return err
}

// Password is the SIP password: the key and variable "password", or the flag
// --password-file.
type Password struct {
	secret Secret
	file   string
}

// Add defines the password's settings.
func (p *Password) Add(flags *pflag.FlagSet) {
	flags.VarPF(&p.secret, "password", "", "the SIP password").Hidden = true
	flags.StringVar(&p.file, "password-file", "", "read the SIP password from this `file` (or set XRPROBE_PASSWORD)")
	Rivals(flags, "password", "password-file")
}

// Read returns the password, which is empty if none was given.
func (p *Password) Read() (string, error) {
	if p.file == "" {
		return p.secret.Reveal(), nil
	}
	if p.secret.Reveal() != "" {
		return "", errors.New("both password and password-file are set: keep one")
	}
	text, err := textfile.ReadFile(p.file, maxPasswordFileBytes)
	if err != nil {
		return "", fmt.Errorf("--password-file: %w", err)
	}
	password := strings.Trim(string(text), "\n")
	if password == "" || strings.Contains(password, "\n") {
		return "", fmt.Errorf("--password-file: %s must hold the password alone, on one line", p.file)
	}
	return password, nil
}
