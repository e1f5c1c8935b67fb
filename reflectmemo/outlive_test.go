package reflectmemo_test

import (
	"context"
	"database/sql"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/reflectmemo"
)

// A pooledContext is a web framework's, which serves one request after another.
type pooledContext struct {
	context.Context
	tenant string
}

func (c *pooledContext) Value(key any) any {
	if key == (tenantKey{}) {
		return c.tenant
	}
	return c.Context.Value(key)
}

// A route is a router's record of a request, which it pools too.
type route struct{ tenant string }

func (r *route) Reset()         { r.tenant = "" }
func (r *route) String() string { return r.tenant }

type claims struct{ tenant string }

func (c *claims) String() string { return c.tenant }

type roles []string

func (r roles) String() string { return r[0] }

func tenantOf(ctx context.Context) any { return fmt.Sprint(ctx.Value(tenantKey{})) }

func TestARefreshNeverRunsForAnotherTenant(t *testing.T) {
	root := context.Background()
	pooled, buf, r, reused := &pooledContext{Context: root}, make([]byte, 3), &route{}, roles{""}
	for name, contextFor := range map[string]func(tenant string) context.Context{
		"pooled": func(tenant string) context.Context { pooled.tenant = tenant; return pooled },
		"derived from a pooled one": func(tenant string) context.Context {
			pooled.tenant = tenant
			return context.WithValue(context.WithoutCancel(pooled), time.Second, 1)
		},
		"wrapped around a pooled one": func(tenant string) context.Context {
			pooled.tenant = tenant
			return struct{ context.Context }{pooled}
		},
		"with a string in a buffer": func(tenant string) context.Context {
			copy(buf, tenant)
			return context.WithValue(root, tenantKey{}, viewOf(buf))
		},
		"with a pooled value": func(tenant string) context.Context { r.tenant = tenant; return context.WithValue(root, tenantKey{}, r) },
		"with a pointer to such a string": func(tenant string) context.Context {
			copy(buf, tenant)
			return context.WithValue(root, tenantKey{}, &claims{viewOf(buf)})
		},
		"with a reused value": func(tenant string) context.Context {
			reused[0] = tenant
			return context.WithValue(root, tenantKey{}, reused)
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			gate := make(chan struct{})
			fn, m := wrap(t, func(ctx context.Context) any {
				select {
				case <-gate:
				case <-time.After(time.Second):
				}
				return tenantOf(ctx)
			}, reflectmemo.ContextKey(tenantOf), reflectmemo.RefreshAfter(time.Minute))
			fn(contextFor("ann"))
			for range 2 {
				time.Sleep(time.Minute)
				assert.Equal(t, "ann", fn(contextFor("ann")), name)
				synctest.Wait()
				contextFor("bob")
				select {
				case gate <- struct{}{}:
				default:
				}
				synctest.Wait()
				assert.Equal(t, "ann", fn(contextFor("ann")), name)
			}
			assert.EqualValues(t, 2, m.Stats().Refreshes, name)
		})
	}
}

func TestARefreshGetsItsOwnStrings(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fn, m := wrap(t, func(a, ignored string, rest ...string) string { time.Sleep(time.Second); return a + ignored + rest[0] },
			reflectmemo.RefreshAfter(time.Minute), reflectmemo.IgnoreArgs(1))
		buf := []byte("ann")
		fn("ann", "ann", "ann")
		time.Sleep(time.Minute)
		fn(viewOf(buf), viewOf(buf), viewOf(buf))
		copy(buf, "bob")
		time.Sleep(2 * time.Second)
		assert.EqualValues(t, 2, m.Stats().Computations)
		assert.Equal(t, "annannann", fn("ann", "", "ann"))
	})
}

func TestARefreshGetsItsOwnStringsThoughNothingIsKeptOfThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		isAnn := reflectmemo.Func1(func(s string) bool { time.Sleep(time.Second); return s == "ann" }, reflectmemo.RefreshAfter(time.Minute))
		buf := []byte("ann")
		isAnn("ann")
		time.Sleep(time.Minute)
		isAnn(viewOf(buf))
		copy(buf, "bob")
		time.Sleep(2 * time.Second)
		assert.True(t, isAnn("ann"))
		assert.EqualValues(t, 2, memoOf(t, isAnn).Stats().Computations)
	})
}

func TestAReaderFromAForegroundRefreshKeepsItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var body io.Reader
		fn, _ := wrap(t, func(ctx context.Context, _ []int) (context.Context, io.Reader) { return ctx, body },
			reflectmemo.IgnoreArgs(1), reflectmemo.RefreshAfter(time.Minute))
		fn(t.Context(), nil)
		time.Sleep(time.Minute)
		body = strings.NewReader("")
		ctx, got := fn(t.Context(), []int{1})
		synctest.Wait()
		assert.Same(t, body, got)
		assert.NoError(t, ctx.Err())
	})
}

func TestWhereARefreshRunsDependsOnWhatItWouldKeep(t *testing.T) {
	type (
		client struct{ db *sql.DB }
		traced struct {
			Extra any `hash:"ignore"`
		}
	)
	captured := 0
	for background, extras := range map[bool][]any{
		true:  {nil, 1, "text", slog.Default(), new(sql.DB), &client{new(sql.DB)}, double, context.Background()},
		false: {&pooledRequest{}, &ledgerTx{}, new(sql.Tx), &http.Request{}, []byte{1}, map[int]int{}, func() { captured++ }, &pooledContext{}},
	} {
		for _, extra := range extras {
			synctest.Test(t, func(t *testing.T) {
				fn, _ := wrap(t, func(any, traced) { time.Sleep(time.Second) }, reflectmemo.IgnoreArgs(0), reflectmemo.RefreshAfter(time.Minute))
				fn(nil, traced{})
				for _, call := range []func(){func() { fn(extra, traced{}) }, func() { fn(nil, traced{extra}) }} {
					time.Sleep(2 * time.Minute)
					began := time.Now()
					call()
					assert.Equal(t, background, time.Since(began) == 0, "%T", extra)
				}
			})
		}
	}
}

func TestOthersGetTheOldEntryDuringAForegroundRefresh(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := aged(t, memoize, &b)
		release := b.hold(2)
		refresher := begin(&pooledContext{Context: t.Context()}, fn, 1)
		assert.Equal(t, reply{value: "1/1"}, begin(&pooledContext{Context: t.Context()}, fn, 1)())
		release(nil)
		assert.Equal(t, reply{value: "1/2"}, refresher())
		assert.Equal(t, "1/2", get(t, fn, 1))
		assert.Equal(t, []uint64{1, 4}, []uint64{m.Stats().Refreshes, m.Stats().Calls()})
	})
}

func TestAForegroundRefreshThatFailsGivesTheOldResults(t *testing.T) {
	for _, trouble := range []func(context.Context) error{
		func(context.Context) error { return errBackend },
		func(context.Context) error { panic("boom") },
		func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() },
	} {
		withEachWrapper(t, func(t *testing.T, memoize wrapper) {
			var b backend
			b.on(2, trouble)
			fn, m := aged(t, memoize, &b)
			assert.Equal(t, reply{value: "1/1"}, begin(&pooledContext{Context: within(t, time.Second)}, fn, 1)())
			assert.EqualValues(t, 1, m.Stats().RefreshFailures)
		})
	}
}
