package screen

import (
	"math"
	"strconv"
	"strings"
)

// Unknown stands for a figure that is not known.
const Unknown = "-"

// Figure formats v with the given decimals and unit, such as " ms", or as Unknown.
func Figure(v *float64, decimals int, unit string) string {
	if v == nil {
		return Unknown
	}
	text := strconv.FormatFloat(*v, 'f', decimals, 64)
	if strings.Trim(text, "-0.") == "" {
		text = strings.TrimPrefix(text, "-")
	}
	return text + unit
}

// MOS formats a mean opinion score.
func MOS(v *float64) string { return Figure(v, 2, "") }

// Millis formats milliseconds, with a decimal where that matters.
func Millis(v *float64) string {
	if v != nil && math.Abs(*v) >= 99.95 {
		return Figure(v, 0, " ms")
	}
	return Figure(v, 1, " ms")
}

// Percent formats a share. One too small to show never reads as zero.
func Percent(v *float64) string {
	if v != nil && 0 < *v && *v < 0.005 {
		return "<0.01%"
	}
	return Figure(v, 2, "%")
}

// Count formats a number of packets or calls.
func Count(n *int64) string {
	if n == nil {
		return Unknown
	}
	return strconv.FormatInt(*n, 10)
}

func seconds(s float64) string {
	if s < 59.95 {
		return Figure(&s, 1, " s")
	}
	whole := int64(math.Round(s))
	if whole < 3600 {
		return strconv.FormatInt(whole/60, 10) + " min " + strconv.FormatInt(whole%60, 10) + " s"
	}
	return strconv.FormatInt(whole/3600, 10) + " h " + strconv.FormatInt(whole/60%60, 10) + " min"
}

// list joins the parts that are not empty.
func list(separator string, parts ...string) string {
	var b strings.Builder
	for _, part := range parts {
		if part != "" && b.Len() > 0 {
			b.WriteString(separator)
		}
		b.WriteString(part)
	}
	return b.String()
}

// around puts words around a formatted figure, and is empty where there is none.
func around(before, figure, after string) string {
	if figure == Unknown || figure == "" {
		return ""
	}
	return before + figure + after
}
