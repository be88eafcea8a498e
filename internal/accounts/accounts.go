// Package accounts reads the accounts of a load test from CSV, as people and
// spreadsheets save it, and registers them at a measured pace.
package accounts

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/xrprobe/xrprobe/internal/textfile"
)

// Limits of a file.
const (
	maxFileBytes = 64 << 20
	maxAccounts  = 1_000_000
	maxCellBytes = 512
)

// Account is one row. An empty field stands for the command's own setting.
type Account struct {
	User     string `json:"user,omitempty"`
	AuthUser string `json:"auth_user,omitempty"`
	// Password is left out of JSON, and so of a fleet's jobs.
	Password string `json:"-"`
	// Target is a SIP URI, or a number or name at the command's target.
	Target string `json:"target,omitempty"`
	Line   int    `json:"line"`
}

// String leaves the password out.
func (a Account) String() string { return fmt.Sprintf("account %q (line %d)", a.User, a.Line) }

// ReadFile returns the accounts in a file. No error quotes a password.
func ReadFile(path string) ([]Account, error) {
	text, err := textfile.ReadFile(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	list, err := parse(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return list, nil
}

func parse(text string) ([]Account, error) {
	shape, err := detect(text)
	if err != nil {
		return nil, err
	}
	var list []Account
	for r, err := range rows(text, shape.comma) {
		if err != nil {
			return nil, err
		}
		if r.line <= shape.headerLine || shape.repeatsHeader(r) {
			continue
		}
		if len(list) == maxAccounts {
			return nil, fmt.Errorf("line %d: more than %d accounts: split the file", r.line, maxAccounts)
		}
		account, err := shape.account(r)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", r.line, err)
		}
		list = append(list, account)
	}
	if len(list) == 0 {
		return nil, errors.New("no accounts: expected rows of user,password,target")
	}
	return list, nil
}

func (l layout) account(r row) (Account, error) {
	if len(r.cells) > len(l.columns) {
		return Account{}, fmt.Errorf("%d values for %d columns: put a value that holds %q in double quotes, and name extra columns in a header",
			len(r.cells), len(l.columns), l.comma)
	}
	values := map[column]string{}
	for i, cell := range r.cells {
		c := l.columns[i]
		if c == ignored {
			continue
		}
		if c != password {
			cell = plainName(cell)
		}
		if err := c.check(cell); err != nil {
			return Account{}, fmt.Errorf("the %s %w", c, err)
		}
		values[c] = cell
	}
	if values[user] == "" && (values[target] == "" || values[password] != "") {
		return Account{}, errors.New("the user is missing")
	}
	return Account{User: values[user], AuthUser: values[authUser], Password: values[password], Target: values[target], Line: r.line}, nil
}

var (
	roundedNumber = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+\d+$`)
	groupedNumber = regexp.MustCompile(`^[1-9]\d{0,2}([.,]\d{3})+([.,]00?)?$`)
	spacedNumber  = regexp.MustCompile(`^\+?\d+([ \x{a0}]\d+)+$`)
	wholeDecimal  = regexp.MustCompile(`^(\+?\d+)[.,]00?$`)
)

// plainName undoes what people and spreadsheets do to a number: the marks that
// keep its leading zero or plus, spaces for legibility, a ".0", and
// full-width digits.
func plainName(cell string) string {
	cell = width.Fold.String(strings.TrimSpace(cell))
	if inner, ok := strings.CutPrefix(cell, `="`); ok {
		cell = strings.TrimSuffix(inner, `"`)
	}
	cell = strings.TrimPrefix(cell, "'")
	if spacedNumber.MatchString(cell) {
		return strings.Join(strings.Fields(cell), "")
	}
	return wholeDecimal.ReplaceAllString(cell, "$1")
}

// check never quotes the cell: in a row that has slipped, any may be the password.
func (c column) check(cell string) error {
	switch {
	case len(cell) > maxCellBytes:
		return fmt.Errorf("is longer than %d bytes: is a closing quote missing?", maxCellBytes)
	case strings.ContainsFunc(cell, unicode.IsControl):
		return errors.New("holds a line break or a control character: is a closing quote missing?")
	case roundedNumber.MatchString(cell):
		return errors.New("is a number that a spreadsheet has rounded, like 4.9E+11: format the column as text and enter it again")
	case c != password && groupedNumber.MatchString(cell):
		return errors.New("is a number with its thousands set apart, like 1,001: format the column as text")
	case c != password && cell != "" && !strings.ContainsFunc(cell, isAlphanumeric):
		return errors.New("has no letter or digit: remove the row if it is no account")
	case c != password && strings.ContainsFunc(cell, unicode.IsSpace):
		return errors.New("holds a space: is this row a note, or are the columns in another order?")
	}
	return nil
}
