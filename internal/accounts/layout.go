package accounts

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/xrprobe/xrprobe/internal/settings"
)

type column string

const (
	ignored  column = ""
	user     column = "user"
	password column = "password"
	target   column = "target"
	authUser column = "auth_user"
)

// headings are in lower case, with letters and digits only.
var headings = map[string]column{
	"user": user, "username": user, "userid": user, "sipuser": user, "extension": user, "account": user,
	"password": password, "passwd": password, "pass": password, "pwd": password, "secret": password, "sippassword": password,
	"target": target, "destination": target, "callee": target, "number": target, "to": target,
	"authuser": authUser, "authusername": authUser, "authid": authUser, "authname": authUser,
}

const (
	separators = ",;\t|"
	// headRows is how far down a header may stand, below a title and notes.
	headRows = 20
)

// layout is how a file's rows are to be read.
type layout struct {
	comma      rune
	headerLine int // 0 without a header
	header     []string
	columns    []column
}

func (l layout) repeatsHeader(r row) bool { return slices.Equal(r.cells, l.header) }

// detect takes as the header the row, under any separator, that names the most columns.
func detect(text string) (layout, error) {
	var best layout
	bestScore := 0
	for _, comma := range separators {
		for _, r := range head(text, comma) {
			columns, score := readHeader(r.cells)
			if score > bestScore {
				best, bestScore = layout{comma, r.line, r.cells, columns}, score
			}
		}
	}
	if bestScore == 0 {
		return headerless(text)
	}
	if err := best.checkHeader(); err != nil {
		return layout{}, fmt.Errorf("line %d: %w", best.headerLine, err)
	}
	return best, nil
}

func head(text string, comma rune) []row {
	var list []row
	for r, err := range rows(text, comma) {
		if err != nil || len(list) == headRows {
			break
		}
		list = append(list, r)
	}
	return list
}

func readHeader(cells []string) (columns []column, score int) {
	for _, cell := range cells {
		c := headings[normalize(cell)]
		if c != ignored {
			score++
		}
		columns = append(columns, c)
	}
	// One name alone may be data: "secret" is a usual password in a lab.
	if score == 1 && columns[0] != user && columns[0] != target {
		score = 0
	}
	return columns, score
}

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

func normalize(heading string) string {
	return strings.Map(func(r rune) rune {
		if isAlphanumeric(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

func (l layout) checkHeader() error {
	var missing []string
	for _, c := range []column{user, password, target, authUser} {
		if i := slices.Index(l.columns, c); i < 0 {
			missing = append(missing, string(c))
		} else if j := slices.Index(l.columns[i+1:], c); j >= 0 {
			return fmt.Errorf("columns %d and %d both name the %s: rename or remove one", i+1, i+j+2, c)
		}
	}
	for i, heading := range l.header {
		if l.columns[i] != ignored || len(missing) == 0 || len(heading) > maxCellBytes {
			continue
		}
		if nearest, distance := settings.Nearest(normalize(heading), missing); distance <= len(nearest)/3 {
			return fmt.Errorf("column %d has an unknown name: did you mean %s?", i+1, nearest)
		}
	}
	if slices.Contains(l.columns, password) && !slices.Contains(l.columns, user) {
		return errors.New("the header names no user: expected user, password and target")
	}
	return nil
}

// headerless reads user,password,target. It refuses a first row that is unlike
// the next, which may be a title or a header in words that we do not know.
func headerless(text string) (layout, error) {
	l := layout{comma: ',', columns: []column{user, password, target}}
	// A user name holds no separator, so the first to occur is the file's.
	for line := range strings.Lines(text) {
		if i := strings.IndexAny(line, separators); i >= 0 && !isNote(line) {
			l.comma = rune(line[i])
			break
		}
	}
	first := head(text, l.comma)
	if len(first) < 2 {
		return l, nil
	}
	numbered := func(r row) bool { return strings.ContainsFunc(strings.Join(r.cells, ""), unicode.IsDigit) }
	if (len(first[0].cells) == 1 && len(first[1].cells) > 1) || (!numbered(first[0]) && numbered(first[1])) {
		return l, fmt.Errorf("line %d may be a title, a header or an account: put the header user%cpassword%ctarget right above the accounts",
			first[0].line, l.comma, l.comma)
	}
	return l, nil
}
