//go:build !linux

package media

import "time"

// nativeECN says whether openNative's sockets can set and read ECN bits.
const nativeECN = false

type native struct{}

func (native) prepare() {}

func openNative(o socketOptions) (socket, error) { return openPortable(o) }

func nap(d time.Duration) { time.Sleep(d) }
