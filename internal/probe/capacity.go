package probe

import "fmt"

// spareFiles is what the process needs besides media: SIP, output, DNS.
const spareFiles = 64

// Capacity checks that there are ports and file descriptors for so many calls at once.
func (e *Endpoint) Capacity(calls int) error {
	config := e.engine.Config()
	pairs := (calls + config.CallsPerPort - 1) / config.CallsPerPort
	if have := config.Ports.Pairs(); have < pairs {
		return fmt.Errorf("%d calls at once need %d media ports, and %d-%d has %d: widen --rtp-ports, or use --calls-per-port",
			calls, 2*pairs, config.Ports.First, config.Ports.Last, 2*have)
	}
	if need, limit := 2*pairs+spareFiles, fileLimit(); need > limit {
		return fmt.Errorf("%d calls at once need %d file descriptors, and the limit is %d: raise it with ulimit -n %d, or use --calls-per-port",
			calls, need, limit, need)
	}
	return nil
}

// MostCalls returns how many calls at once the ports and file descriptors allow.
func (e *Endpoint) MostCalls() int {
	config := e.engine.Config()
	return min(config.Ports.Pairs(), (fileLimit()-spareFiles)/2) * config.CallsPerPort
}
