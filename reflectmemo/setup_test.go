package reflectmemo_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var errBackend = errors.New("backend down")

type (
	option     = reflectmemo.Option
	lookupFunc = func(context.Context, int) (string, error)
)

func entry(arg any, results ...any) reflectmemo.Entry {
	return reflectmemo.Entry{Args: []any{arg}, Results: results}
}

// wrap memoizes fn in a registry of its own, until the test ends.
func wrap[F any](t testing.TB, fn F, opts ...option) (F, *reflectmemo.Memo) {
	t.Helper()
	wrapped := reflectmemo.Wrap(fn, append([]option{reflectmemo.WithRegistry(registry.New())}, opts...)...)
	return wrapped, memoOf(t, wrapped)
}

func memoOf(t testing.TB, fn any) *reflectmemo.Memo {
	t.Helper()
	m, ok := reflectmemo.Of(fn)
	require.True(t, ok)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m
}

// watched is wrap, with a func that gives the registry's present view of fn.
func watched[F any](t testing.TB, fn F, opts ...option) (F, func() registry.Function) {
	t.Helper()
	r := registry.New()
	wrapped, _ := wrap(t, fn, append(opts, reflectmemo.WithRegistry(r))...)
	return wrapped, func() registry.Function { return r.Functions()[0] }
}

// assertBypassed checks that every call was bypassed, for one reason that has a fix.
func assertBypassed(t *testing.T, f registry.Function, calls uint64, reason, fix string) {
	t.Helper()
	assert.Equal(t, registry.Stats{Bypassed: calls}, f.Stats)
	require.Len(t, f.Bypasses, 1)
	for got, count := range f.Bypasses {
		assert.Contains(t, got, reason)
		assert.Contains(t, got, fix)
		assert.Equal(t, calls, count)
	}
}

// viewOf returns a string that changes with buf, as a web framework's do.
func viewOf(buf []byte) string { return unsafe.String(&buf[0], len(buf)) }

// A wrapper memoizes a lookupFunc, by Wrap or by Ctx1.
type wrapper func(fn lookupFunc, opts ...option) (lookupFunc, *reflectmemo.Memo)

// withEachWrapper runs a test once for each kind, on synctest's clock.
func withEachWrapper(t *testing.T, test func(t *testing.T, memoize wrapper)) {
	t.Helper()
	for name, kind := range map[string]func(lookupFunc, ...option) lookupFunc{
		"reflective": reflectmemo.Wrap[lookupFunc],
		"typed":      reflectmemo.Ctx1[int, string],
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				test(t, func(fn lookupFunc, opts ...option) (lookupFunc, *reflectmemo.Memo) {
					wrapped := kind(fn, append([]option{reflectmemo.WithRegistry(registry.New())}, opts...)...)
					return wrapped, memoOf(t, wrapped)
				})
			})
		})
	}
}

// A backend answers "n/run", so that each result shows which run made it.
type backend struct {
	runs atomic.Int64

	mu      sync.Mutex
	scripts map[int64]func(ctx context.Context) error
}

// on makes the given run, counted from 1, do something first.
func (b *backend) on(run int64, script func(ctx context.Context) error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.scripts == nil {
		b.scripts = map[int64]func(context.Context) error{}
	}
	b.scripts[run] = script
}

// hold makes the given run wait for release, and then return its argument.
func (b *backend) hold(run int64) (release func(error)) {
	gate := make(chan error, 1)
	b.on(run, func(context.Context) error { return <-gate })
	return func(err error) {
		gate <- err
		synctest.Wait()
	}
}

func (b *backend) fail(runs ...int64) {
	for _, run := range runs {
		b.on(run, func(context.Context) error { return errBackend })
	}
}

func (b *backend) lookup(ctx context.Context, n int) (string, error) {
	run := b.runs.Add(1)
	b.mu.Lock()
	script := b.scripts[run]
	b.mu.Unlock()
	var err error
	if script != nil {
		err = script(ctx)
	}
	return fmt.Sprintf("%d/%d", n, run), err
}

func get(t *testing.T, fn lookupFunc, n int) string {
	t.Helper()
	value, err := fn(t.Context(), n)
	require.NoError(t, err)
	return value
}

// A reply is how a call on another goroutine ended.
type reply struct {
	value    string
	err      error
	panicked any
}

// begin starts a call and lets it run until it blocks. The returned func waits
// for its end.
func begin(ctx context.Context, fn lookupFunc, n int) func() reply {
	done := make(chan reply, 1)
	go func() {
		var r reply
		defer func() {
			r.panicked = recover()
			done <- r
		}()
		r.value, r.err = fn(ctx, n)
	}()
	synctest.Wait()
	return func() reply { return <-done }
}

// collectUntil runs the garbage collector until cleanups have made done true.
func collectUntil(t *testing.T, done func() bool) {
	t.Helper()
	for range 500 {
		if runtime.GC(); done() {
			return
		}
		runtime.Gosched()
	}
	t.Fatal("the condition does not come true, however often garbage is collected")
}

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
