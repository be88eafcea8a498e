package media

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const (
	maxImpairDelay = 10 * time.Second
	maxImpairBurst = 10000
)

// ParseImpairment reads settings such as "loss=2%,delay=40ms,jitter=20ms,seed=1".
// The others are burst, reorder, dup and ce. A bare number is in percent or in
// milliseconds. Without a seed, one is drawn.
func ParseImpairment(text string) (Impairment, error) {
	settings := splitSettings(text)
	if len(settings) == 0 {
		return Impairment{}, nil
	}
	i := Impairment{Seed: rand.Uint64()}
	for _, setting := range settings {
		key, value, _ := strings.Cut(setting, "=")
		if err := i.set(strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)); err != nil {
			return Impairment{}, fmt.Errorf("%q: %w", setting, err)
		}
	}
	if i.Burst > 0 && i.Loss < 1 && i.Loss > i.Burst*(1-i.Loss) {
		return Impairment{}, fmt.Errorf("runs of %g packets cannot make %g%% loss: raise burst", i.Burst, 100*i.Loss)
	}
	return i, nil
}

// splitSettings splits at commas, except decimal ones as in "loss=0,5%".
func splitSettings(text string) []string {
	var settings []string
	for _, part := range strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ';' }) {
		if last := len(settings) - 1; last >= 0 && unicode.IsDigit(rune(part[0])) {
			settings[last] += "." + part
		} else if part = strings.TrimSpace(part); part != "" {
			settings = append(settings, part)
		}
	}
	return settings
}

func (i *Impairment) set(key, value string) (err error) {
	switch key {
	case "loss":
		i.Loss, err = parseShare(value)
	case "reorder":
		i.Reorder, err = parseShare(value)
	case "dup", "duplicate":
		i.Duplicate, err = parseShare(value)
	case "ce":
		i.CE, err = parseShare(value)
	case "delay":
		i.Delay, err = parseDelay(value)
	case "jitter":
		i.Jitter, err = parseDelay(value)
	case "burst":
		if i.Burst, err = strconv.ParseFloat(value, 64); err != nil || !(i.Burst >= 1 && i.Burst <= maxImpairBurst) {
			return fmt.Errorf("want the mean packets in a run of losses, from 1 to %d", maxImpairBurst)
		}
	case "seed":
		if i.Seed, err = strconv.ParseUint(value, 10, 64); err != nil {
			return errors.New("want a whole number, such as seed=1")
		}
	default:
		return errors.New("unknown setting; use loss, burst, delay, jitter, reorder, dup, ce or seed, as in loss=2%,delay=40ms")
	}
	return err
}

func parseShare(text string) (float64, error) {
	pct, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(text, "%")), 64)
	if err != nil || !(pct >= 0 && pct <= 100) {
		return 0, errors.New("want a percentage from 0 to 100, such as 2%")
	}
	return pct / 100, nil
}

func parseDelay(text string) (time.Duration, error) {
	text = strings.ToLower(strings.ReplaceAll(text, " ", ""))
	d, err := time.ParseDuration(text)
	if err != nil {
		d, err = time.ParseDuration(text + "ms")
	}
	if err != nil || d < 0 || d > maxImpairDelay {
		return 0, fmt.Errorf("want a time from 0 to %v, such as 40ms", maxImpairDelay)
	}
	return d, nil
}

// String returns the settings as ParseImpairment reads them.
func (i Impairment) String() string {
	var settings []string
	add := func(key string, v float64, unit string) {
		if v != 0 {
			settings = append(settings, key+"="+strconv.FormatFloat(v, 'f', -1, 32)+unit)
		}
	}
	add("loss", 100*i.Loss, "%")
	add("burst", i.Burst, "")
	add("delay", 1000*i.Delay.Seconds(), "ms")
	add("jitter", 1000*i.Jitter.Seconds(), "ms")
	add("reorder", 100*i.Reorder, "%")
	add("dup", 100*i.Duplicate, "%")
	add("ce", 100*i.CE, "%")
	if len(settings) == 0 {
		return ""
	}
	return strings.Join(settings, ",") + ",seed=" + strconv.FormatUint(i.Seed, 10)
}
