//go:build unix

package probe

import (
	"math"
	"syscall"
)

// fileLimit returns the limit on open files, which Go has raised as far as it may.
func fileLimit() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}
