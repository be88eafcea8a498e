package sip

import (
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
	"slices"
	"strings"

	gosip "github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

// maxChallenges allows for two proxies, the server and two stale nonces.
const maxChallenges = 5

var digestHashes = map[string]func() hash.Hash{
	"": md5.New, "MD5": md5.New, "SHA-256": sha256.New, "SHA-512-256": sha512.New512_256,
}

// challenge is a digest challenge that we can answer (RFC 8760).
type challenge struct {
	digest.Challenge        // with any -sess cut from its algorithm
	header           string // that carries the answer
	session          bool   // the algorithm ended in -sess
	cnonce           string
	count            int
	// reused says that the nonce is left from an earlier request, so that a new
	// challenge says nothing against the password.
	reused bool
}

// authenticator answers the challenges to one request.
type authenticator struct {
	*credentials
	challenges []challenge
	rounds     int
}

// parseChallenge reads names in any case and lists with spaces, which the
// digest library's own parser does not.
func parseChallenge(value string) (c challenge, ok bool) {
	const scheme = "digest"
	if len(value) <= len(scheme) || !strings.EqualFold(value[:len(scheme)], scheme) {
		return c, false
	}
	field := func(name string) string {
		v, _ := lookup(value[len(scheme):], ',', name)
		return v
	}
	c.Realm, c.Nonce, c.Opaque = field("realm"), field("nonce"), field("opaque")
	c.Stale, c.Userhash = strings.EqualFold(field("stale"), "true"), strings.EqualFold(field("userhash"), "true")
	c.QOP = strings.Fields(strings.ReplaceAll(strings.ToLower(field("qop")), ",", " "))
	c.Algorithm, c.session = strings.CutSuffix(strings.ToUpper(field("algorithm")), "-SESS")
	c.cnonce = newID()
	return c, digestHashes[c.Algorithm] != nil && digest.CanDigest(&c.Challenge)
}

// offeredChallenges returns, for each realm, the topmost challenge that we can
// answer (RFC 8760 2.4).
func offeredChallenges(res *message) (offered []challenge) {
	for _, h := range res.headers {
		var header string
		switch {
		case isHeader(h.Name(), "www-authenticate"):
			header = "Authorization"
		case isHeader(h.Name(), "proxy-authenticate"):
			header = "Proxy-Authorization"
		default:
			continue
		}
		c, ok := parseChallenge(h.Value())
		if c.header = header; ok && !slices.ContainsFunc(offered, c.sameRealm) && len(offered) < maxChallenges {
			offered = append(offered, c)
		}
	}
	return offered
}

func (c challenge) sameRealm(other challenge) bool {
	return c.header == other.header && c.Realm == other.Realm
}

// challenged takes in a 401 or 407, and returns nil if another try may work.
func (a *authenticator) challenged(res *message) error {
	if a.credentials == nil || a.password == nil {
		return errResponse(Unauthorized, res, "it wants a user and password; give both")
	}
	offered := offeredChallenges(res)
	if len(offered) == 0 {
		return errResponse(Unauthorized, res, "it offers no digest with MD5, SHA-256 or SHA-512-256; enable one there")
	}
	if a.rounds++; a.rounds > maxChallenges {
		return errResponse(Unauthorized, res, fmt.Sprintf("it still challenges after %d answers; look at the peer's log", maxChallenges))
	}
	progress := false
	for _, c := range offered {
		switch i := slices.IndexFunc(a.challenges, c.sameRealm); {
		case i < 0:
			a.challenges, progress = append(a.challenges, c), true
		case c.Stale || a.challenges[i].reused || a.overtaken(i):
			a.challenges[i], progress = c, true
		}
	}
	if !progress {
		return errResponse(Unauthorized, res, fmt.Sprintf("wrong password, or no user %q in realm %q; check the user, auth user and password",
			a.authUser, printable(offered[0].Realm)))
	}
	return nil
}

// overtaken reports whether challenge i was passed once, and a later hop then
// challenged. A proxy whose nonces serve only once asks again at that point.
func (a *authenticator) overtaken(i int) bool { return a.challenges[i].count > 1 }

// reuse returns an authenticator for the next request, which starts with the
// nonces of this one.
func (a *authenticator) reuse() authenticator {
	next := authenticator{credentials: a.credentials, challenges: slices.Clone(a.challenges[max(0, len(a.challenges)-maxChallenges):])}
	for i := range next.challenges {
		next.challenges[i].reused = true
	}
	return next
}

// onlyReused reports whether the request was signed, and with old nonces alone.
func (a *authenticator) onlyReused() bool { return len(a.challenges) > 0 && a.rounds == 0 }

// headers returns the answers to all challenges so far.
func (a *authenticator) headers(r *request) (headers []gosip.Header) {
	for i := range a.challenges {
		c := &a.challenges[i]
		c.count++
		options := digest.Options{
			Method: r.method, URI: r.uri, Username: a.authUser, Password: *a.password, Count: c.count, Cnonce: c.cnonce,
			GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(r.body)), nil },
		}
		if c.session { // RFC 7616 3.4.2
			options.A1 = c.hash(c.hash(a.authUser, c.Realm, *a.password), c.Nonce, c.cnonce)
		}
		answer, err := digest.Digest(&c.Challenge, options)
		if err != nil {
			continue // parseChallenge admits only what Digest can do
		}
		if c.session {
			answer.Algorithm += "-sess"
		}
		headers = append(headers, gosip.NewHeader(c.header, answer.String()))
	}
	return headers
}

func (c *challenge) hash(parts ...string) string {
	h := digestHashes[c.Algorithm]()
	h.Write([]byte(strings.Join(parts, ":")))
	return hex.EncodeToString(h.Sum(nil))
}
