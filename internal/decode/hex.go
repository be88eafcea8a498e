package decode

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

var (
	comment = regexp.MustCompile(`(?s)/\*.*?\*/`)
	// declaration is the start of an array in C, Go or the like.
	declaration = regexp.MustCompile(`^[^{]*[\]=][\w\s]*\{`)
	// offsetColumn matches the start of a line of Wireshark, xxd, hexdump, od or tcpdump.
	offsetColumn = regexp.MustCompile(`^\s*(?:0[xX])?([0-9a-fA-F]{1,8})(:?)(?:\s+|$)`)
	// gap precedes the column that repeats a line's bytes as text.
	gap          = regexp.MustCompile(`\s{2,}|\t|\s\|`)
	bytePrefixes = strings.NewReplacer(`\x`, " 0x", `\X`, " 0x", `b'`, " ", `b"`, " ")
)

// parseHex reads a dump with an offset on each line, or else plain hex.
func parseHex(text string) ([]byte, error) {
	text = strings.ReplaceAll(text, "\u00a0", " ") // as a web page or a mail keeps a dump's columns
	lines := strings.Split(text, "\n")
	// tcpdump and Wireshark put a summary above the dump.
	if first := slices.IndexFunc(lines, startsDump); first >= 0 && !slices.ContainsFunc(lines[:first], isPlainHex) {
		return parseDump(lines, first)
	}
	text = comment.ReplaceAllStringFunc(text, onlyNewlines)
	text = declaration.ReplaceAllStringFunc(text, onlyNewlines)
	var digits []byte
	for i, line := range strings.Split(text, "\n") {
		more, bad := hexDigits(withoutRemark(line))
		if bad != "" {
			return nil, notHex(i, bad)
		}
		digits = append(digits, more...)
	}
	if len(digits)%2 != 0 {
		return nil, fmt.Errorf("there are %d hex digits, an odd number: was the packet cut off when it was copied?", len(digits))
	}
	return hex.DecodeString(string(digits))
}

func onlyNewlines(s string) string { return strings.Repeat("\n", strings.Count(s, "\n")) }

func withoutRemark(line string) string {
	line, _, _ = strings.Cut(line, "#")
	line, _, _ = strings.Cut(line, "//")
	return line
}

func notHex(line int, word string) error {
	return fmt.Errorf("line %d: %.40q is not hex: give the packet as hex digits, with or without spaces, colons or offsets", line+1, word)
}

func isPlainHex(line string) bool {
	digits, bad := hexDigits(line)
	return bad == "" && len(digits) > 0
}

// hexDigits returns the digits of a line, or the first word that is not hex.
func hexDigits(line string) (digits []byte, bad string) {
	if strings.Contains(line, `\`) {
		line = bytePrefixes.Replace(line)
	}
	for word := range strings.FieldsFuncSeq(line, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune(":,;-{}[]()\"'`\\\u200b", r)
	}) {
		bare, prefixed := strings.CutPrefix(strings.ToLower(word), "0x")
		if bare == "" || strings.Trim(bare, "0123456789abcdef") != "" {
			return nil, word
		}
		if prefixed && len(bare) == 1 {
			digits = append(digits, '0')
		}
		digits = append(digits, bare...)
	}
	return digits, ""
}

// startsDump tells an offset from a first group of digits: no RTCP or IP
// packet starts with a zero, and a dump's lines start at round offsets.
func startsDump(line string) bool {
	m := offsetColumn.FindStringSubmatch(line)
	if m == nil || m[1][0] != '0' || !strings.HasSuffix(m[1], "0") {
		return false
	}
	next := strings.Fields(line[len(m[0]):])
	if len(next) == 0 || m[2] == ":" {
		return len(next) > 0
	}
	// A frame's first words are zeros on loopback, but a packet's are not.
	return len(m[1]) > 2 && len(next[0]) <= 8 && (len(next[0]) != len(m[1]) || strings.HasPrefix(next[0], "8"))
}

func parseDump(lines []string, first int) ([]byte, error) {
	var data, previous []byte
	var start int64
	repeats := false
	for i := first; i < len(lines); i++ {
		m := offsetColumn.FindStringSubmatch(lines[i])
		switch trimmed := strings.TrimSpace(lines[i]); {
		case trimmed == "":
			continue
		case trimmed == "*": // hexdump and od leave out lines that repeat
			repeats = true
			continue
		case m == nil:
			return nil, fmt.Errorf("line %d: %.40q has no offset, unlike the lines above: give one packet's dump alone", i+1, trimmed)
		}
		offset := offsetOf(m[1])
		if i == first {
			start = offset
		}
		for ; repeats && len(previous) > 0 && int64(len(data)) < offset-start; data = append(data, previous...) {
			if len(data) > maxDatagram {
				return nil, errTooLong
			}
		}
		if !isAt(m[1], start+int64(len(data))) {
			return nil, fmt.Errorf("line %d: offset %s does not follow the %d bytes above: is a line missing, or is this a second packet?", i+1, m[1], len(data))
		}
		var bad string
		if previous, bad = dumpLine(lines[i][len(m[0]):], len(m[1])); bad != "" {
			return nil, notHex(i, bad)
		}
		data, repeats = append(data, previous...), false
	}
	return data, nil
}

// offsetOf reads an offset, which od, with its seven digits, prints in octal.
func offsetOf(digits string) int64 {
	if offset, err := strconv.ParseInt(digits, 8, 64); err == nil && len(digits) == 7 {
		return offset
	}
	offset, _ := strconv.ParseInt(digits, 16, 64)
	return offset
}

func isAt(digits string, offset int64) bool {
	return slices.ContainsFunc([]int{16, 8, 10}, func(base int) bool {
		n, err := strconv.ParseInt(digits, base, 64)
		return err == nil && n == offset
	})
}

// dumpLine returns the bytes of a line. The text column can look like hex
// itself, so it is recognised by spelling the bytes in front of it.
func dumpLine(line string, offsetWidth int) (data []byte, bad string) {
	const maxGaps = 40
	var longest []byte
	for _, at := range gap.FindAllStringIndex(line, maxGaps) {
		data, bad := dumpBytes(line[:at[0]], offsetWidth)
		if bad != "" {
			break
		}
		longest = data
		if spells(strings.TrimSpace(line[at[0]:]), data) {
			return data, ""
		}
	}
	data, bad = dumpBytes(line, offsetWidth)
	if bad != "" && len(longest) >= 16 {
		return longest, "" // a full line, with text in some other style
	}
	return data, bad
}

func dumpBytes(text string, offsetWidth int) (data []byte, bad string) {
	words := strings.Fields(text)
	if len(words) > 0 && len(words[0]) == 2 && offsetWidth > 2 {
		// A shell turns an unquoted dump into one line, with the offsets in it.
		words = slices.DeleteFunc(words, func(w string) bool {
			return len(strings.TrimSuffix(w, ":")) == offsetWidth && w[0] == '0'
		})
	}
	digits, bad := hexDigits(strings.Join(words, " "))
	data, err := hex.DecodeString(string(digits))
	if err != nil {
		return nil, strings.TrimSpace(text)
	}
	return data, bad
}

func spells(text string, data []byte) bool {
	letters := func(s []byte) string {
		return string(slices.DeleteFunc(slices.Clone(s), func(c byte) bool {
			return c > unicode.MaxASCII || !unicode.IsLetter(rune(c)) && !unicode.IsDigit(rune(c))
		}))
	}
	return len(text) >= len(strings.Trim(string(data), " ")) && letters([]byte(text)) == letters(data)
}
