package load

import (
	"runtime"
	"time"
)

// ProcessCPU is Local.CPU for a real process. GOMAXPROCS follows a container's
// CPU limit, so the share is of what the process may really use.
func ProcessCPU() time.Duration {
	return processBusy() / time.Duration(runtime.GOMAXPROCS(0))
}
