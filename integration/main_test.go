// Package integration tests the built xrprobe against real peers.
package integration

import (
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
)

func TestMain(m *testing.M) { lab.Main(m) }
