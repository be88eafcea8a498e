//go:build !linux

package media

var nativeBackEnd = portableBackEnd

// native is empty, as portable sockets keep their own memory.
type native struct{}

func (native) prepare() {}
