package jitterbuffer

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

const (
	defaultLeast = 40 * time.Millisecond
	defaultMost  = 300 * time.Millisecond

	shortestDelay = time.Millisecond
	// longestDelay is where a packet counts as lost rather than late.
	longestDelay = 2 * time.Second
	// leastRange is the room that an adaptive buffer needs to adapt in.
	leastRange = 20 * time.Millisecond
	// leastFixedHeadroom lets a small fixed buffer take a packet that is early.
	leastFixedHeadroom = 60 * time.Millisecond
)

// Config chooses a buffer. The zero value adapts between 40 and 300 ms.
type Config struct {
	// Fixed, unless zero, is the nominal delay of a buffer that does not adapt.
	Fixed time.Duration
	// Min is an adaptive buffer's least nominal delay, and Max the longest that
	// it holds any packet. Zero stands for the default.
	Min, Max time.Duration
}

// ParseConfig reads "adaptive", "adaptive:40-300ms", "fixed:60ms" or just "60".
// A number without a unit is in milliseconds.
func ParseConfig(text string) (Config, error) {
	c, err := parseConfig(strings.ToLower(strings.TrimSpace(text)))
	if err != nil {
		return Config{}, fmt.Errorf("jitter buffer %.40q: %w; try adaptive, adaptive:40-300ms or fixed:60ms", text, err)
	}
	return c, nil
}

func parseConfig(text string) (c Config, err error) {
	mode, sizes, hasMode := strings.Cut(text, ":")
	switch mode = strings.TrimSpace(mode); {
	case text == "adaptive" || text == "":
	case mode == "adaptive":
		c, err = parseRange(sizes)
	case mode == "fixed":
		c.Fixed, err = parseDelay(sizes)
	case hasMode:
		err = errors.New("the mode is neither adaptive nor fixed")
	default:
		c.Fixed, err = parseDelay(text)
	}
	return c, err
}

func parseRange(text string) (c Config, err error) {
	low, high, ok := strings.Cut(text, "-")
	if !ok {
		return c, errors.New("a range needs a minimum and a maximum")
	}
	if c.Min, err = parseDelay(low); err != nil {
		return c, err
	}
	if c.Max, err = parseDelay(high); err != nil {
		return c, err
	}
	if c.Max < c.Min+leastRange {
		return c, fmt.Errorf("the maximum must be at least %v above the minimum", leastRange)
	}
	return c, nil
}

func parseDelay(text string) (time.Duration, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return 0, errors.New("the delay is missing")
	}
	number := strings.TrimRight(text, "mnsuµ")
	d, err := time.ParseDuration(strings.TrimSpace(number) + cmp.Or(text[len(number):], "ms"))
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a delay", text)
	}
	if d < shortestDelay || d > longestDelay {
		return 0, fmt.Errorf("%v is not between %v and %v", d, shortestDelay, longestDelay)
	}
	return d, nil
}

// String returns c as ParseConfig reads it.
func (c Config) String() string {
	least, most := c.limits()
	switch {
	case c.Fixed > 0:
		return "fixed:" + millis(least) + "ms"
	case c == Config{}:
		return "adaptive"
	}
	return "adaptive:" + millis(least) + "-" + millis(most) + "ms"
}

func millis(d time.Duration) string {
	return strconv.FormatFloat(float64(d)/float64(time.Millisecond), 'f', -1, 64)
}

// limits returns the least nominal delay and the longest wait, made consistent.
func (c Config) limits() (least, most time.Duration) {
	if c.Fixed > 0 {
		return c.Fixed, c.Fixed + max(c.Fixed, leastFixedHeadroom)
	}
	least, most = cmp.Or(max(c.Min, 0), defaultLeast), cmp.Or(max(c.Max, 0), defaultMost)
	return least, max(most, least+leastRange)
}
