//go:build !unix

package probe

import "math"

func fileLimit() int { return math.MaxInt32 }
