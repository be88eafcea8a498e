package settings

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

var (
	decimal = regexp.MustCompile(`^[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?$`)
	// grouped could be a thousand or one.
	grouped  = regexp.MustCompile(`^[+-]?[1-9]\d{0,2},\d{3}$`)
	quantity = regexp.MustCompile(`^([\d.,]+)([a-zµ]+)`)
)

// ParseNumber reads a decimal number, with a point or a comma.
func ParseNumber(text string) (float64, error) {
	text = strings.TrimSpace(text)
	if grouped.MatchString(text) {
		return 0, errors.New("the comma could mark thousands or decimals: leave it out, or use a point")
	}
	v, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil || !decimal.MatchString(text) {
		return 0, errors.New("expected a number, such as 3.6")
	}
	return v, nil
}

// ParsePercent reads 2, 2% or 0,5 % as a percentage from 0 to 100.
func ParsePercent(text string) (float64, error) {
	v, err := ParseNumber(strings.TrimSuffix(strings.TrimSpace(text), "%"))
	if err != nil || v < 0 || v > 100 {
		return 0, errors.New("expected a percentage from 0 to 100, such as 2% or 0.5%")
	}
	return v, nil
}

var errDuration = errors.New("expected a time such as 30s, 1m30s or 150ms")

// ParseDuration reads 30s, 1m30s, 1,5 min or 2 hours. A bare number counts in
// the given unit.
func ParseDuration(text string, bare time.Duration) (time.Duration, error) {
	total := 0.0
	if v, err := ParseNumber(text); err == nil {
		total = v * float64(bare)
	} else if total, err = sumQuantities(text); err != nil {
		return 0, err
	}
	if total < 0 || total >= math.MaxInt64/2 {
		return 0, errDuration
	}
	return time.Duration(math.Round(total)), nil
}

// sumQuantities returns the nanoseconds of numbers that each have a unit.
func sumQuantities(text string) (float64, error) {
	rest := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "+")
	for total := 0.0; ; {
		// A space may stand before or after a unit, not inside a number.
		if i := strings.IndexFunc(rest, unicode.IsLetter); i > 0 {
			rest = strings.TrimSpace(rest[:i]) + rest[i:]
		}
		m := quantity.FindStringSubmatch(rest)
		if m == nil {
			return 0, errDuration
		}
		v, err := ParseNumber(m[1])
		unit := unitOf(m[2])
		if err != nil || unit == 0 {
			return 0, errDuration
		}
		total += v * float64(unit)
		if rest = rest[len(m[0]):]; rest == "" {
			return total, nil
		}
	}
}

func unitOf(word string) time.Duration {
	switch word {
	case "ns":
		return time.Nanosecond
	case "us", "µs":
		return time.Microsecond
	case "ms", "msec", "millisecond", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return 24 * time.Hour
	}
	return 0
}

// CutRange splits A-B, as it is typed or as a word processor leaves it.
func CutRange(text string) (first, last string, found bool) {
	for _, dash := range []string{"..", "–", "-"} {
		if first, last, found = strings.Cut(text, dash); found {
			return strings.TrimSpace(first), strings.TrimSpace(last), true
		}
	}
	return text, text, false
}
