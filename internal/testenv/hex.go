package testenv

import (
	"encoding/hex"
	"strings"
	"testing"
)

// Hex returns the bytes of a packet that a test spells out, with any spaces.
func Hex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}
