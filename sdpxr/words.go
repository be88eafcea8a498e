package sdpxr

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
)

const (
	wordVoIP         = "voip-metrics"
	wordSummary      = "stat-summary"
	wordRTT          = "rcvr-rtt"
	wordLossRLE      = "pkt-loss-rle"
	wordDuplicateRLE = "pkt-dup-rle"
	wordReceiptTimes = "pkt-rcpt-times"
	wordECNSummary   = "ecn-sum"
	wordECNRLE       = "ecn-rle"

	// minBlockBytes is the smallest block that reports on one packet or one peer.
	minBlockBytes = 16
	maxBlockBytes = math.MaxUint16
)

var (
	blockWords = []string{wordVoIP, wordSummary, wordRTT, wordLossRLE, wordDuplicateRLE, wordReceiptTimes, wordECNSummary, wordECNRLE}
	flagWords  = []string{"loss", "dup", "jitt", "ttl", "hl"}
)

// ParseBlocks reads a list as a user writes it: "all", "none", or the words of
// a=rtcp-xr, separated by spaces or commas, as in
// "voip-metrics,stat-summary=loss,jitt,pkt-loss-rle=200".
func ParseBlocks(list string) (Blocks, error) {
	list = strings.ToLower(strings.TrimSpace(list))
	words := splitWords(strings.TrimPrefix(strings.TrimPrefix(list, "a="), "rtcp-xr:"))
	switch {
	case len(words) == 0:
		return Blocks{}, errors.New("the list of XR blocks is empty: write all, none, or words such as voip-metrics")
	case len(words) == 1 && words[0] == "none":
		return Blocks{}, nil
	}
	var b Blocks
	if slices.Contains(words, "all") {
		b = AllBlocks() // the other words then set sizes and flags
	}
	for _, word := range words {
		if word == "all" {
			continue
		}
		if problem := b.add(word); problem != "" {
			return Blocks{}, fmt.Errorf("XR block %q: %s", word, explain(word, problem))
		}
	}
	return b, nil
}

// addAll applies a peer's attribute. Unknown words are ignored, and a
// flawed word counts for as much of it as makes sense.
func (b *Blocks) addAll(value string) (hasWords bool) {
	words := splitWords(strings.ToLower(value))
	for _, word := range words {
		b.add(word)
	}
	return len(words) > 0
}

// splitWords splits at spaces and commas, but keeps stat-summary's flags with it.
func splitWords(list string) []string {
	parts := strings.FieldsFunc(list, func(r rune) bool { return r <= ' ' || r == ',' || r == ';' })
	words := parts[:0]
	for i := 0; i < len(parts); {
		end := i + 1
		if strings.HasPrefix(parts[i], wordSummary+"=") {
			for end < len(parts) && slices.Contains(flagWords, parts[end]) {
				end++
			}
		}
		words = append(words, strings.Join(parts[i:end], ","))
		i = end
	}
	return words
}

const unknownWord = "unknown"

// add applies one lower-case word, and says what is wrong with it, if anything.
func (b *Blocks) add(word string) (problem string) {
	name, value, _ := strings.Cut(word, "=")
	switch name {
	case wordVoIP:
		b.VoIPMetrics = true
		return keepIf(value != "", "it takes no value")
	case wordECNSummary:
		b.ECNSummary = true
		return keepIf(value != "", "it takes no value")
	case wordSummary:
		b.StatSummary, problem = parseFlags(value)
	case wordRTT, "recv-rtt": // as misprinted in RFC 3611 section 6.3
		mode, size, _ := strings.Cut(value, ":")
		b.ReferenceTime, b.DLRRSendersOnly = true, mode == "sender"
		b.DLRR, problem = parseSize(size)
		if mode != "" && mode != "all" && mode != "sender" {
			problem = "the mode is all or sender, as in rcvr-rtt=all:200"
		}
	case wordLossRLE:
		b.LossRLE, problem = parseSize(value)
	case wordDuplicateRLE:
		b.DuplicateRLE, problem = parseSize(value)
	case wordReceiptTimes:
		b.ReceiptTimes, problem = parseSize(value)
	case wordECNRLE:
		b.ECNRLE, problem = parseSize(value)
	default:
		problem = unknownWord
	}
	return problem
}

func parseSize(value string) (Sized, string) {
	if value == "" {
		return Sized{On: true}, ""
	}
	size, err := strconv.ParseUint(value, 10, 32)
	switch {
	case errors.Is(err, strconv.ErrSyntax):
		return Sized{On: true}, "the size is a whole number of bytes, such as 200"
	case size < minBlockBytes:
		return Sized{}, fmt.Sprintf("no block fits in fewer than %d bytes", minBlockBytes)
	}
	return Sized{On: true, MaxBytes: int(min(size, maxBlockBytes))}, ""
}

// parseFlags takes a summary without flags to ask for every field.
func parseFlags(value string) (s StatSummary, problem string) {
	if value == "" {
		return fullSummary, ""
	}
	s.On = true
	for flag := range strings.SplitSeq(value, ",") {
		switch flag {
		case "loss":
			s.Loss = true
		case "dup":
			s.Duplicates = true
		case "jitt":
			s.Jitter = true
		case "ttl":
			s.TTL = true
		case "hl":
			s.HopLimit = true
		case "":
		default:
			problem = "the flags are loss, dup, jitt, and TTL or HL"
		}
	}
	if s.TTL && s.HopLimit {
		s.HopLimit, problem = false, "TTL and HL cannot be asked for together"
	}
	return s, problem
}

// explain turns an unknown word into advice.
func explain(word, problem string) string {
	if problem != unknownWord {
		return problem
	}
	if word == "none" {
		return "it cannot be combined with other words"
	}
	name, _, _ := strings.Cut(word, "=")
	if slices.Contains(flagWords, name) || name == "jitter" {
		return "the flags loss, dup, jitt and TTL belong after stat-summary=, as in stat-summary=loss,jitt"
	}
	known := "all, none, " + strings.Join(blockWords, ", ")
	for _, candidate := range blockWords {
		if len(name) < 32 && levenshtein.ComputeDistance(name, candidate) <= 2 || len(name) > 3 && strings.Contains(candidate, name) {
			return fmt.Sprintf("unknown; did you mean %s? The words are %s", candidate, known)
		}
	}
	return "unknown; the words are " + known
}

// String returns the words of a=rtcp-xr, or "none". Linphone stops reading at a
// size or a word that it does not know, so voip-metrics comes first and sized
// and rare words last.
func (b Blocks) String() string {
	if b.empty() {
		return "none"
	}
	var words, sized []string
	add := func(on bool, word, separator string, maxBytes int) {
		switch {
		case on && maxBytes > 0:
			sized = append(sized, word+separator+strconv.Itoa(maxBytes))
		case on:
			words = append(words, word)
		}
	}
	add(b.VoIPMetrics, wordVoIP, "", 0)
	add(b.StatSummary.On, b.StatSummary.word(), "", 0)
	add(b.hasRTT() && !b.DLRRSendersOnly, wordRTT+"=all", ":", b.DLRR.MaxBytes)
	add(b.hasRTT() && b.DLRRSendersOnly, wordRTT+"=sender", ":", b.DLRR.MaxBytes)
	add(b.LossRLE.On, wordLossRLE, "=", b.LossRLE.MaxBytes)
	add(b.DuplicateRLE.On, wordDuplicateRLE, "=", b.DuplicateRLE.MaxBytes)
	add(b.ReceiptTimes.On, wordReceiptTimes, "=", b.ReceiptTimes.MaxBytes)
	words, sized = append(words, sized...), nil
	add(b.ECNSummary, wordECNSummary, "", 0)
	add(b.ECNRLE.On, wordECNRLE, "=", b.ECNRLE.MaxBytes)
	return strings.Join(append(words, sized...), " ")
}

func (s StatSummary) word() string {
	flags := slices.DeleteFunc([]string{
		keepIf(s.Loss, "loss"), keepIf(s.Duplicates, "dup"), keepIf(s.Jitter, "jitt"),
		keepIf(s.TTL, "TTL"), keepIf(s.HopLimit && !s.TTL, "HL"),
	}, func(flag string) bool { return flag == "" })
	if len(flags) == 0 {
		return wordSummary
	}
	return wordSummary + "=" + strings.Join(flags, ",")
}
