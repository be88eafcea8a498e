//go:build !linux

package sip

import "net/netip"

func (s *udpSocket) setOptions() {}

func (s *udpSocket) read(buf []byte) (n int, from netip.AddrPort, to netip.Addr, err error) {
	n, from, err = s.ReadFromUDPAddrPort(buf)
	return n, unmap(from), netip.Addr{}, err
}

func (s *udpSocket) write(data []byte, _ netip.Addr, to netip.AddrPort) error {
	_, err := s.WriteToUDPAddrPort(data, to)
	return err
}

// bounce finds nothing: here a request to a closed port times out.
func (s *udpSocket) bounce() (netip.AddrPort, error) { return netip.AddrPort{}, nil }
