package realworld

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	fiber2 "github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v3"
	echo4 "github.com/labstack/echo/v4"
	"github.com/labstack/echo/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/valyala/fasthttp"

	"github.com/memo/memo/reflectmemo"
)

// A framework serves /:user on loopback, with a handler that takes its request
// object, and returns the server's address.
type framework[C any] struct {
	serve func(t *testing.T, handler func(C) string) string
	user  func(C) string
	// context gives what a handler would pass on as its context. It has the user.
	context func(C) context.Context
	tenant  func(context.Context) any
}

type userKey struct{}

func byUserKey(ctx context.Context) any { return ctx.Value(userKey{}) }
func byName(ctx context.Context) any    { return ctx.Value("user") }

func serveHTTP(t *testing.T, handler http.Handler) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func serveFast(t *testing.T, handler fasthttp.RequestHandler) string {
	t.Helper()
	listener := listen(t)
	go func() { _ = fasthttp.Serve(listener, handler) }() // it ends with the listener
	t.Cleanup(func() { assert.NoError(t, listener.Close()) })
	return "http://" + listener.Addr().String()
}

var ginFramework = framework[*gin.Context]{
	serve: func(t *testing.T, handler func(*gin.Context) string) string {
		gin.SetMode(gin.ReleaseMode)
		engine := gin.New()
		engine.GET("/:user", func(c *gin.Context) { c.String(http.StatusOK, handler(c)) })
		return serveHTTP(t, engine)
	},
	user:    func(c *gin.Context) string { return c.Param("user") },
	context: func(c *gin.Context) context.Context { c.Set("user", c.Param("user")); return c },
	tenant:  byName,
}

func TestGin(t *testing.T) { ginFramework.check(t) }

func TestGinWithADerivedContext(t *testing.T) {
	f := ginFramework
	f.context = func(c *gin.Context) context.Context { return context.WithValue(ginFramework.context(c), userKey{}, 1) }
	f.checkRefresh(t)
}

func TestEcho4(t *testing.T) {
	framework[echo4.Context]{
		serve: func(t *testing.T, handler func(echo4.Context) string) string {
			e := echo4.New()
			e.GET("/:user", func(c echo4.Context) error { return c.String(http.StatusOK, handler(c)) })
			return serveHTTP(t, e)
		},
		user:    func(c echo4.Context) string { return c.Param("user") },
		context: func(c echo4.Context) context.Context { return context.WithValue(c.Request().Context(), userKey{}, c) },
		tenant:  func(ctx context.Context) any { return byUserKey(ctx).(echo4.Context).Param("user") },
	}.check(t)
}

func TestEcho5(t *testing.T) {
	framework[*echo.Context]{
		serve: func(t *testing.T, handler func(*echo.Context) string) string {
			e := echo.New()
			e.GET("/:user", func(c *echo.Context) error { return c.String(http.StatusOK, handler(c)) })
			return serveHTTP(t, e)
		},
		user: func(c *echo.Context) string { return c.Param("user") },
		context: func(c *echo.Context) context.Context {
			return context.WithValue(c.Request().Context(), userKey{}, c.Param("user"))
		},
		tenant: byUserKey,
	}.check(t)
}

func TestFiber2(t *testing.T) {
	framework[*fiber2.Ctx]{
		serve: func(t *testing.T, handler func(*fiber2.Ctx) string) string {
			app := fiber2.New()
			app.Get("/:user", func(c *fiber2.Ctx) error { return c.SendString(handler(c)) })
			return serveFast(t, app.Handler())
		},
		user: func(c *fiber2.Ctx) string { return c.Params("user") },
		context: func(c *fiber2.Ctx) context.Context {
			return context.WithValue(c.UserContext(), userKey{}, c.Params("user"))
		},
		tenant: byUserKey,
	}.check(t)
}

func TestFiber3(t *testing.T) {
	framework[fiber.Ctx]{
		serve: func(t *testing.T, handler func(fiber.Ctx) string) string {
			app := fiber.New()
			app.Get("/:user", func(c fiber.Ctx) error { return c.SendString(handler(c)) })
			return serveFast(t, app.Handler())
		},
		user:    func(c fiber.Ctx) string { return c.Params("user") },
		context: func(c fiber.Ctx) context.Context { c.Locals("user", c.Params("user")); return c },
		tenant:  byName,
	}.check(t)
}

func TestFasthttp(t *testing.T) {
	user := func(c *fasthttp.RequestCtx) string { return string(c.Path()[1:]) }
	framework[*fasthttp.RequestCtx]{
		serve: func(t *testing.T, handler func(*fasthttp.RequestCtx) string) string {
			return serveFast(t, func(c *fasthttp.RequestCtx) { c.SetBodyString(handler(c)) })
		},
		user:    user,
		context: func(c *fasthttp.RequestCtx) context.Context { c.SetUserValue("user", user(c)); return c },
		tenant:  byName,
	}.check(t)
}

func TestChi(t *testing.T) {
	framework[*http.Request]{
		serve: func(t *testing.T, handler func(*http.Request) string) string {
			router := chi.NewRouter()
			router.Get("/{user}", func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, handler(r)) })
			return serveHTTP(t, router)
		},
		context: (*http.Request).Context,
		tenant:  func(ctx context.Context) any { return chi.URLParamFromCtx(ctx, "user") },
	}.checkRefresh(t)
}

func (f framework[C]) check(t *testing.T) {
	t.Run("the request object", f.checkRequestObject)
	t.Run("its strings", f.checkStrings)
	t.Run("a refresh under its context", f.checkRefresh)
	t.Run("a refresh that ignores it", f.checkIgnored)
}

// visit asks for the pages of five users in turn, and expects each user's own.
func visit(t *testing.T, address string, requests int) {
	t.Helper()
	client := &http.Client{Transport: &http.Transport{}}
	defer client.CloseIdleConnections()
	for i := range requests {
		user := []string{"ann", "bob", "cat", "dan", "eve"}[i%5]
		reply, err := client.Do(must(http.NewRequestWithContext(t.Context(), http.MethodGet, address+"/"+user, nil)))
		require.NoError(t, err)
		body := must(io.ReadAll(reply.Body))
		require.NoError(t, reply.Body.Close())
		require.Equal(t, user, string(body), "request %d", i)
	}
}

func (f framework[C]) checkRequestObject(t *testing.T) {
	user, view := memoize(t, f.user)
	visit(t, f.serve(t, user), 100)
	assertBypassed(t, view(), request)
	assert.Equal(t, "never", view().Params[0].Keyed)
}

func (f framework[C]) checkStrings(t *testing.T) {
	direct, directs := memoize(t, func(name string) *user { return &user{Name: name} })
	nested, nesteds := memoize(t, func(query *user) []string { return []string{query.Name} })
	visit(t, f.serve(t, func(c C) string {
		assert.Equal(t, f.user(c), nested(&user{Name: f.user(c)})[0])
		return direct(f.user(c)).Name
	}), 100)
	assert.Equal(t, []uint64{95, 95}, []uint64{directs().Stats.Hits, nesteds().Stats.Hits})
}

// Every hit is due for a refresh, which lasts until a later request has begun or, if
// none can, for a moment.
var alwaysDue = reflectmemo.RefreshAfter(time.Nanosecond)

type traffic struct{ requests atomic.Int64 }

func (tr *traffic) awaitNext() {
	for now, limit := tr.requests.Load(), time.Now().Add(5*time.Millisecond); tr.requests.Load() == now && time.Now().Before(limit); {
		time.Sleep(100 * time.Microsecond)
	}
}

func (f framework[C]) checkRefresh(t *testing.T) {
	var tr traffic
	page, view := memoize(t, func(ctx context.Context) string {
		tr.awaitNext()
		return f.tenant(ctx).(string)
	}, reflectmemo.ContextKey(f.tenant), alwaysDue)
	visit(t, f.serve(t, func(c C) string {
		ctx := f.context(c)
		tr.requests.Add(1)
		return page(ctx)
	}), 50)
	assert.Positive(t, view().Stats.Refreshes)
	assert.Zero(t, view().Stats.RefreshFailures)
	assert.EqualValues(t, 5, view().Stats.Misses)
}

func (f framework[C]) checkIgnored(t *testing.T) {
	var tr traffic
	page, view := memoize(t, func(c C, name string) string {
		tr.awaitNext()
		assert.Equal(t, name, f.user(c))
		return name
	}, reflectmemo.IgnoreArgs(0), alwaysDue)
	visit(t, f.serve(t, func(c C) string {
		tr.requests.Add(1)
		return page(c, f.user(c))
	}), 50)
	assert.EqualValues(t, 45, view().Stats.Refreshes)
}
