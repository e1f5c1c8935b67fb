package inspector_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

// A site is a registry and its inspector.
type site struct {
	t        *testing.T
	registry *registry.Registry
	handler  http.Handler
}

func newSite(t *testing.T, opts ...inspector.Option) *site {
	t.Helper()
	r := registry.New()
	return &site{t, r, inspector.Handler(r, opts...)}
}

func add[F any](s *site, name string, fn F, opts ...reflectmemo.Option) (F, *reflectmemo.Memo) {
	m, err := reflectmemo.New(fn, append(opts, reflectmemo.WithName(name), reflectmemo.WithRegistry(s.registry))...)
	require.NoError(s.t, err)
	s.t.Cleanup(func() { assert.NoError(s.t, m.Close()) })
	return m.Func().(F), m
}

// send makes a request from this machine, unless headers say otherwise. They come
// in pairs, and "Peer" and "Host" stand for the connection's.
func (s *site) send(method, target string, headers ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequestWithContext(s.t.Context(), method, "http://localhost:8080/"+target, http.NoBody)
	r.RemoteAddr = "127.0.0.1:5000"
	for i := 0; i < len(headers); i += 2 {
		switch name, value := headers[i], headers[i+1]; name {
		case "Peer":
			r.RemoteAddr = value
		case "Host":
			r.Host = value
		default:
			r.Header.Set(name, value)
		}
	}
	w := httptest.NewRecorder()
	s.handler.ServeHTTP(w, r)
	return w
}

func get[T any](s *site, target string) (reply T) {
	s.t.Helper()
	w := s.send(http.MethodGet, target)
	require.Equal(s.t, http.StatusOK, w.Code, w.Body.String())
	require.NoError(s.t, json.Unmarshal(w.Body.Bytes(), &reply))
	return reply
}

func double(n int) int { return 2 * n }

func TestByDefaultOnlyThisMachineIsAnswered(t *testing.T) {
	s := newSite(t)
	for _, headers := range [][]string{
		{}, {"Peer", "[::1]:1", "Host", "[::1]"}, {"Host", "127.0.0.2:80"}, {"Host", "LOCALHOST."}, {"X-Forwarded-For", "127.0.0.1, ::1"},
	} {
		assert.Equal(t, http.StatusOK, s.send(http.MethodGet, "api/functions", headers...).Code, headers)
	}
	for _, headers := range [][]string{
		{"Peer", "192.0.2.1:1"}, {"Peer", "192.0.2.1:1", "X-Forwarded-For", "127.0.0.1"}, {"Host", "example.com"}, {"Host", "localhost.example.com"},
		{"X-Forwarded-For", "127.0.0.1, 192.0.2.1"}, {"Forwarded", `proto=http; for="192.0.2.1:7"`}, {"X-Forwarded-Host", "example.com"},
	} {
		for _, target := range []string{"", "api/functions", "assets/app.js"} {
			w := s.send(http.MethodGet, target, headers...)
			assert.Equal(t, http.StatusForbidden, w.Code, headers)
			assert.Contains(t, w.Body.String(), "inspector.WithToken")
		}
	}
}

func TestTokensAndAuthChecks(t *testing.T) {
	token, staff := inspector.WithToken("sesame"), inspector.WithAuth(func(r *http.Request) bool { return r.Header.Get("Staff") == "yes" })
	bearer, badge := []string{"Authorization", "bearer sesame"}, []string{"Staff", "yes"}
	for name, c := range map[string]struct {
		opts    []inspector.Option
		headers []string
		want    int
	}{
		"token":          {[]inspector.Option{token}, bearer, 200},
		"no token":       {[]inspector.Option{token}, []string{"Peer", "127.0.0.1:1", "Host", "localhost"}, 401},
		"a prefix of it": {[]inspector.Option{token}, []string{"Authorization", "Bearer sesam"}, 401},
		"an empty token": {[]inspector.Option{inspector.WithToken("")}, []string{"Authorization", "Bearer "}, 403},
		"check":          {[]inspector.Option{staff}, badge, 200},
		"check fails":    {[]inspector.Option{staff}, nil, 403},
		"nil check":      {[]inspector.Option{inspector.WithAuth(nil)}, nil, 403},
		"both":           {[]inspector.Option{token, staff}, append(badge, bearer...), 200},
		"one of both":    {[]inspector.Option{token, staff}, bearer, 403},
	} {
		for _, target := range []string{"", "api/functions"} {
			w := newSite(t, c.opts...).send(http.MethodGet, target, append([]string{"Peer", "192.0.2.1:1", "Host", "example.com"}, c.headers...)...)
			assert.Equal(t, c.want, w.Code, name)
		}
	}
}

func TestASessionLastsTwelveHoursAndCannotBeStretched(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, inspector.WithToken("sesame"))
		r, w := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/?signin", strings.NewReader("token=sesame")), httptest.NewRecorder()
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		s.handler.ServeHTTP(w, r)
		cookie, _, _ := strings.Cut(w.Header().Get("Set-Cookie"), ";")
		assert.NotContains(t, cookie, "sesame")
		assert.Equal(t, 200, s.send(http.MethodGet, "api/functions", "Cookie", cookie).Code)
		assert.Equal(t, 401, s.send(http.MethodGet, "api/functions", "Cookie", strings.Replace(cookie, "=", "=9", 1)).Code)
		time.Sleep(12 * time.Hour)
		assert.Equal(t, 401, s.send(http.MethodGet, "api/functions", "Cookie", cookie).Code)
	})
}

func TestEveryReplyHasTheSafetyHeaders(t *testing.T) {
	s := newSite(t)
	for target, contentType := range map[string]string{
		"": "text/html", "a/b": "text/html", "x/assets/app.js": "text/javascript", "?asset=style.css": "text/css",
		"deep/api/functions": "application/json", "api/nothing": "application/json", "?asset=../api.go": "application/json",
	} {
		header := s.send(http.MethodGet, target).Header()
		assert.Contains(t, header.Get("Content-Type"), contentType, target)
		assert.Contains(t, header.Get("Content-Security-Policy"), "default-src 'none'")
		assert.NotContains(t, header.Get("Content-Security-Policy"), "unsafe")
		assert.Equal(t, []string{"nosniff", "no-store"}, []string{header.Get("X-Content-Type-Options"), header.Get("Cache-Control")})
	}
}

func TestImportingRegistersNothing(t *testing.T) {
	_, pattern := http.DefaultServeMux.Handler(httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/debug/memo/", http.NoBody))
	assert.Empty(t, pattern)
	assert.Empty(t, registry.Default().Functions())
}

func TestBadRequestsNameTheirCause(t *testing.T) {
	s := newSite(t, inspector.AllowChanges())
	add(s, "f", double)
	for request, want := range map[string]string{
		"GET api/entries":                                          "400 function: missing",
		"GET api/curve?function=g":                                 `404 no memoized function is named "g"`,
		"GET api/entries?function=f&limit=0":                       "400 limit: want a number from 1 to 1000",
		"GET api/entries?function=f&limit=1001":                    "400 limit:",
		"GET api/entries?function=f&limit=ten":                     "400 limit:",
		"GET api/entries?function=f&cursor=x":                      "400 cursor: not one that this table gave out",
		"GET api/entries?function=f&cursor=a-1":                    "400 cursor:",
		"GET api/entries?function=%zz":                             "400 the query string is malformed",
		"GET api/nothing":                                          "404 no route api/nothing",
		"GET api/clear?function=f":                                 "405 want the method POST",
		"POST api/functions":                                       "405 want the method GET",
		"POST api/forget?function=f":                               "400 id: missing",
		"POST api/forget?function=f&id=!":                          "400 id: not one",
		"POST api/forget?function=f&id=other-1":                    "404 no entry has the id",
		"POST api/enable?function=f&on=sideways":                   "400 on: want true or false",
		"GET api/entries?function=f&q=" + strings.Repeat("x", 257): "400 q: want at most 256 bytes",
	} {
		method, target, _ := strings.Cut(request, " ")
		w := s.send(method, target)
		var reply struct{ Error string }
		require.NoError(t, json.Unmarshal(w.Body.Bytes(), &reply))
		assert.Contains(t, fmt.Sprint(w.Code, " ", reply.Error), want)
	}
}

func TestChangesNeedTheOptionAndTheSameOrigin(t *testing.T) {
	const name = "a/b.c#2 é?"
	s := newSite(t)
	fn, m := add(s, name, double)
	fn(1)
	fn(2)
	query := "?function=" + url.QueryEscape(name) + "&on=false&id=" + get[page](s, "api/entries?function="+url.QueryEscape(name)).Entries[0].ID
	open := &site{t, s.registry, inspector.Handler(s.registry, inspector.AllowChanges())}
	for _, route := range []string{"api/forget", "api/clear", "api/enable"} {
		assert.Equal(t, 403, s.send(http.MethodPost, route+query).Code)
		assert.Equal(t, 403, open.send(http.MethodPost, route+query, "Sec-Fetch-Site", "cross-site").Code)
		assert.Equal(t, 403, open.send(http.MethodPost, route+query, "Origin", "http://example.com").Code)
	}
	require.Equal(t, 2, m.Stats().Entries)

	assert.Equal(t, 200, open.send(http.MethodPost, "api/forget"+query).Code)
	assert.Equal(t, []any{1}, m.Snapshot()[0].Args)
	assert.Equal(t, 200, open.send(http.MethodPost, "api/clear"+query).Code)
	assert.Equal(t, 200, open.send(http.MethodPost, "api/enable"+query).Code)
	fn(1)
	assert.Zero(t, m.Stats().Entries)
}

func TestNoClickTakesAwayTheBaseCaseOfARecursion(t *testing.T) {
	s := newSite(t, inspector.AllowChanges())
	var factorial func(int) int
	factorial, m := add(s, "f", func(n int) int { return n * factorial(n-1) }, reflectmemo.WithSeed(reflectmemo.Entry{Args: []any{0}, Results: []any{1}}))
	factorial(3)
	assert.Equal(t, 200, s.send(http.MethodPost, "api/clear?function=f").Code)
	require.Equal(t, 1, m.Stats().Entries)
	assert.Equal(t, 409, s.send(http.MethodPost, "api/forget?function=f&id="+get[page](s, "api/entries?function=f").Entries[0].ID).Code)
	assert.Equal(t, 409, s.send(http.MethodPost, "api/enable?function=f&on=false").Code)
	assert.Equal(t, 6, factorial(3))
}
