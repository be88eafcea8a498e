package media

import (
	"errors"
	"fmt"
	"time"

	"github.com/pion/srtp/v3"

	"github.com/xrprobe/xrprobe/sdpxr"
)

var srtpProfiles = map[sdpxr.Suite]srtp.ProtectionProfile{
	sdpxr.AES128SHA1x80: srtp.ProtectionProfileAes128CmHmacSha1_80,
	sdpxr.AES128SHA1x32: srtp.ProtectionProfileAes128CmHmacSha1_32,
	sdpxr.AES256SHA1x80: srtp.ProtectionProfileAes256CmHmacSha1_80,
	sdpxr.AES256SHA1x32: srtp.ProtectionProfileAes256CmHmacSha1_32,
	sdpxr.AES128GCM:     srtp.ProtectionProfileAeadAes128Gcm,
	sdpxr.AES256GCM:     srtp.ProtectionProfileAeadAes256Gcm,
}

// cipher protects a Leg's packets. A nil cipher leaves them in the clear.
//
// RTP has no replay protection: the Receiver plays each sequence number once
// anyway, and has to see duplicates to count them.
type cipher struct {
	keys    sdpxr.Keys
	out, in *srtp.Context
	// former has the peer's previous key, which it uses until our answer arrives.
	// It is kept until retireAt, which is 0 until the new key has been seen.
	former   *srtp.Context
	retireAt time.Duration
}

// rekeyed returns the cipher for keys. A context whose key stays is kept, as
// it counts the rollovers of the sequence number.
func (c *cipher) rekeyed(keys sdpxr.Keys) (*cipher, error) {
	if keys.Suite == 0 {
		return nil, nil
	}
	next := &cipher{keys: keys}
	var outErr, inErr error
	same := c != nil && c.keys.Suite == keys.Suite
	if same && c.keys.Local.Equal(keys.Local) {
		next.out = c.out
	} else {
		next.out, outErr = newContext(keys.Suite, keys.Local)
	}
	if same && c.keys.Remote.Equal(keys.Remote) {
		next.in, next.former, next.retireAt = c.in, c.former, c.retireAt
	} else {
		if c != nil {
			next.former = c.in
		}
		next.in, inErr = newContext(keys.Suite, keys.Remote)
	}
	if err := errors.Join(outErr, inErr); err != nil {
		return nil, fmt.Errorf("set up %v: %w", keys.Suite, err)
	}
	return next, nil
}

func newContext(suite sdpxr.Suite, key sdpxr.Key) (*srtp.Context, error) {
	const rtcpReplayWindow = 64
	options := []srtp.ContextOption{srtp.SRTCPReplayProtection(rtcpReplayWindow)}
	if mki := key.MKI(); len(mki) > 0 {
		options = append(options, srtp.MasterKeyIndicator(mki))
	}
	master, salt := key.Master()
	return srtp.CreateContext(master, salt, srtpProfiles[suite], options...)
}

// sealRTP encrypts in place. The packet must have room for the tag.
func (c *cipher) sealRTP(l *loop, packet []byte) ([]byte, error) {
	if c == nil {
		return packet, nil
	}
	return c.out.EncryptRTP(packet, packet, &l.header)
}

// openRTP decrypts into the loop's scratch space.
func (c *cipher) openRTP(l *loop, p *Packet) ([]byte, bool) {
	if c == nil {
		return p.Data, true
	}
	if c.former != nil {
		return c.openRekeyed(l, p)
	}
	return decrypt(c.in, l, p)
}

func decrypt(with *srtp.Context, l *loop, p *Packet) ([]byte, bool) {
	plain, err := with.DecryptRTP(l.plain[:0], p.Data, &l.header)
	return plain, err == nil
}

// openRekeyed tries both keys. Under a new one, some senders count rollovers
// from zero and others carry on (RFC 3711 3.3.1).
func (c *cipher) openRekeyed(l *loop, p *Packet) ([]byte, bool) {
	ssrc := senderOf(p.Data, false)
	plain, ok := decrypt(c.in, l, p)
	if rollovers, _ := c.former.ROC(ssrc); !ok && c.retireAt == 0 && rollovers > 0 {
		c.in.SetROC(ssrc, rollovers)
		if plain, ok = decrypt(c.in, l, p); !ok {
			c.in.SetROC(ssrc, 0)
		}
	}
	switch {
	case c.retireAt != 0 && p.At > c.retireAt:
		c.former = nil
	case !ok:
		return decrypt(c.former, l, p)
	case c.retireAt == 0:
		c.retireAt = p.At + handover
	}
	return plain, ok
}

func (c *cipher) sealRTCP(packet []byte) ([]byte, error) {
	if c == nil {
		return packet, nil
	}
	return c.out.EncryptRTCP(nil, packet, nil)
}

func (c *cipher) openRTCP(l *loop, packet []byte) ([]byte, bool) {
	if c == nil {
		return packet, true
	}
	plain, err := c.in.DecryptRTCP(l.plain[:0], packet, nil)
	if err != nil && c.former != nil {
		plain, err = c.former.DecryptRTCP(l.plain[:0], packet, nil)
	}
	return plain, err == nil
}
