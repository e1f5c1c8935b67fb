package dashboard

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Access says who is let in. With neither field set, that is only this machine.
// With both, a request must pass both.
type Access struct {
	Token *string
	Allow func(*http.Request) bool
}

const sessionLength = 12 * time.Hour

// admit makes every check but the token's, since signing in needs the page.
func (a Access) admit(r *http.Request) error {
	switch {
	case a.Token != nil && *a.Token == "":
		return Errorf(http.StatusForbidden, "inspector.WithToken was given an empty token, so nobody is let in; set one")
	case a.Allow != nil && !a.Allow(r):
		return Errorf(http.StatusForbidden, "refused by the check given to inspector.WithAuth")
	case a.Token == nil && a.Allow == nil && !isLocal(r):
		return Errorf(http.StatusForbidden, "this inspector answers only requests from its own machine, addressed to localhost; "+
			"reach it through an SSH tunnel or a port-forward, or open it up with inspector.WithToken or inspector.WithAuth")
	}
	return nil
}

// isLocal checks the Host too, which stops a web page that has pointed its own
// name at 127.0.0.1, and what a proxy on this machine says of its client.
func isLocal(r *http.Request) bool {
	parties := []string{r.RemoteAddr, r.Host}
	for _, name := range []string{"X-Forwarded-For", "X-Forwarded-Host", "X-Real-Ip"} {
		for _, list := range r.Header.Values(name) {
			parties = append(parties, strings.Split(list, ",")...)
		}
	}
	for _, list := range r.Header.Values("Forwarded") {
		for _, pair := range strings.FieldsFunc(list, func(c rune) bool { return c == ',' || c == ';' }) {
			if key, value, _ := strings.Cut(strings.TrimSpace(pair), "="); strings.EqualFold(key, "for") || strings.EqualFold(key, "host") {
				parties = append(parties, value)
			}
		}
	}
	for _, party := range parties {
		if !IsLoopback(strings.Trim(party, `" `)) {
			return false
		}
	}
	return true
}

// IsLoopback reports whether a host, with or without a port, is this machine.
func IsLoopback(hostPort string) bool {
	host, _, err := net.SplitHostPort(hostPort)
	if err != nil {
		host = strings.Trim(hostPort, "[]")
	}
	addr, err := netip.ParseAddr(host)
	return strings.EqualFold(strings.TrimSuffix(host, "."), "localhost") || err == nil && addr.Unmap().IsLoopback()
}

func (a Access) hasToken(r *http.Request) bool {
	if a.Token == nil {
		return true
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") && equal(token, *a.Token) {
		return true
	}
	for _, cookie := range r.CookiesNamed(a.cookieName()) {
		until, _, _ := strings.Cut(cookie.Value, ".")
		if unix, err := strconv.ParseInt(until, 10, 64); err == nil && time.Now().Unix() < unix && equal(cookie.Value, a.session(unix)) {
			return true
		}
	}
	return false
}

// equal takes the same time whatever the contents and the lengths.
func equal(a, b string) bool {
	sumA, sumB := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(sumA[:], sumB[:]) == 1
}

// A session is signed with the token, so it holds on every replica and ends when
// the token changes.
func (a Access) session(until int64) string {
	text := strconv.FormatInt(until, 10)
	return text + "." + a.sign(text)
}

// cookieName differs by token, because cookies do not keep ports apart.
func (a Access) cookieName() string { return "memo_" + a.sign("cookie")[:8] }

func (a Access) sign(text string) string {
	mac := hmac.New(sha256.New, []byte(*a.Token))
	mac.Write([]byte(text))
	return hex.EncodeToString(mac.Sum(nil))
}

func (a Access) signIn(w http.ResponseWriter, r *http.Request) error {
	if err := requireMethod(w, r, http.MethodPost); err != nil {
		return err
	}
	r.Body = http.MaxBytesReader(w, r.Body, 1<<16)
	if a.Token == nil || !equal(r.PostFormValue("token"), *a.Token) {
		return Errorf(http.StatusUnauthorized, "That is not the token.")
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	// With no Path, the browser confines the cookie to the folder that it sees
	// the page in, whatever proxies lie between.
	http.SetCookie(w, &http.Cookie{
		Name: a.cookieName(), Value: a.session(time.Now().Add(sessionLength).Unix()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: r.TLS != nil || err == nil && origin.Scheme == "https",
	})
	writeJSON(w, http.StatusOK, done{})
	return nil
}
