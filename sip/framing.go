package sip

import (
	"bufio"
	"errors"
	"regexp"
)

// readHead reads from a stream up to and including the empty line.
func readHead(r *bufio.Reader) ([]byte, error) {
	head := make([]byte, 0, 1024)
	for lineStart := 0; ; {
		part, err := r.ReadSlice('\n')
		switch head = append(head, part...); {
		case len(head) > maxMessageBytes:
			return nil, errTooLarge
		case errors.Is(err, bufio.ErrBufferFull):
			continue
		case err != nil:
			return nil, err
		case isEmptyLine(head[lineStart:]):
			return head, nil
		}
		lineStart = len(head)
	}
}

var startLine = regexp.MustCompile(`(?m)^(?:SIP/2\.0 \d{3}|[A-Z]+ \S+ SIP/2\.0\r?$)`)

// resynchronise finds the message that follows the body of a skipped one, or
// returns nil.
func resynchronise(head []byte) *message {
	at := startLine.FindIndex(head)
	if at == nil || at[0] == 0 {
		return nil
	}
	m, _ := parseHead(head[at[0]:])
	return m
}
