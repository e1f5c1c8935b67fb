package reflectmemo_test

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

func taking(d time.Duration) func(context.Context) error {
	return func(ctx context.Context) error {
		select {
		case <-time.After(d):
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func TestADetachedComputationOutlastsItsCallers(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.on(1, taking(30*time.Second))
		fn, m := memoize(b.lookup, reflectmemo.Detached(time.Minute))
		began := time.Now()
		for n := range 2 {
			_, err := fn(within(t, 12*time.Second), 1)
			require.ErrorIs(t, err, context.DeadlineExceeded)
			assert.Equal(t, time.Duration(n+1)*12*time.Second, time.Since(began))
		}
		assert.Equal(t, reply{value: "1/1"}, begin(within(t, 12*time.Second), fn, 1)())
		assert.Equal(t, "1/1", get(t, fn, 1))
		stats := m.Stats()
		assert.Equal(t, []uint64{1, 2, 1}, []uint64{stats.Misses, stats.Shared, stats.Hits})
	})
}

func TestADetachedComputationEndsAtItsLimit(t *testing.T) {
	for _, script := range []func(context.Context) error{taking(time.Hour), func(context.Context) error { time.Sleep(time.Hour); return nil }} {
		withEachWrapper(t, func(t *testing.T, memoize wrapper) {
			var b backend
			b.on(1, script)
			fn, _ := memoize(b.lookup, reflectmemo.Detached(time.Minute), reflectmemo.CacheErrors(time.Hour))
			began := time.Now()
			first, second := begin(t.Context(), fn, 1), begin(t.Context(), fn, 1)
			assert.Equal(t, []error{context.DeadlineExceeded, context.DeadlineExceeded}, []error{first().err, second().err})
			assert.Equal(t, time.Minute, time.Since(began))
			assert.Equal(t, "1/2", get(t, fn, 1))
			time.Sleep(2 * time.Hour)
			assert.Equal(t, "1/2", get(t, fn, 1))
		})
	}
}

func TestADetachedPanicReachesItsCallerOrTheLog(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		var log bytes.Buffer
		boom := func(context.Context) error { time.Sleep(time.Second); panic("boom") }
		b.on(1, boom)
		b.on(3, boom)
		b.on(4, func(context.Context) error { runtime.Goexit(); return nil })
		fn, m := memoize(b.lookup, reflectmemo.Detached(time.Minute), reflectmemo.WithLogger(slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))))
		first, second := begin(t.Context(), fn, 1), begin(t.Context(), fn, 1)
		assert.Equal(t, []reply{{panicked: "boom"}, {value: "1/2"}}, []reply{first(), second()})
		assert.Empty(t, log.String())

		require.ErrorIs(t, begin(within(t, time.Millisecond), fn, 2)().err, context.DeadlineExceeded)
		time.Sleep(time.Minute)
		synctest.Wait()
		assert.Regexp(t, `detached computation panicked.*boom.*detached_test.go`, log.String())
		assert.Equal(t, reply{}, begin(t.Context(), fn, 2)(), "it has exited")
		assert.Equal(t, uint64(3), m.Stats().Panics)
	})
}

func TestWhatMayNotOutliveACallIsNotDetached(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fn, view := watched(t, func(ctx context.Context, _ int) (string, error) {
			time.Sleep(time.Second)
			return ctx.(*pooledContext).tenant, nil
		}, reflectmemo.Detached(time.Minute))
		assert.Equal(t, reply{value: "acme"}, begin(&pooledContext{within(t, time.Millisecond), "acme"}, fn, 1)())
		assert.Equal(t, uint64(1), view().Stats.Misses)
	})
}

func TestADetachedComputationHasItsOwnArguments(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		join, _ := wrap(t, func(_ context.Context, words []string, last string) (string, error) {
			time.Sleep(time.Second)
			return words[0] + last, nil
		}, reflectmemo.Detached(time.Minute))
		words, buf := []string{"a"}, []byte("b")
		_, _ = join(within(t, time.Millisecond), words, viewOf(buf))
		words[0], buf[0] = "x", 'y'
		got, _ := join(t.Context(), []string{"a"}, "b")
		assert.Equal(t, "ab", got)
	})
}

func TestADetachedCallerGetsWhatIsItsAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fill, _ := wrap(t, func(_ context.Context, out []int) error { out[0]++; return nil }, reflectmemo.Detached(time.Minute))
		out := []int{1}
		require.NoError(t, fill(t.Context(), out))
		assert.Equal(t, []int{2}, out)

		var given context.Context
		open, m := wrap(t, func(ctx context.Context) (io.Reader, error) {
			given = ctx //nolint:fatcontext // to see whether it lives on
			return strings.NewReader("body"), nil
		}, reflectmemo.Detached(time.Minute))
		body, _ := open(t.Context())
		text, _ := io.ReadAll(body)
		synctest.Wait()
		require.NoError(t, given.Err())
		assert.Equal(t, "body", string(text))
		assert.Equal(t, uint64(1), m.Stats().Bypassed)
	})
}

func TestCloseEndsADetachedComputationButNotItsCallers(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.on(1, taking(time.Hour))
		fn, m := memoize(b.lookup, reflectmemo.Detached(time.Hour))
		call := begin(t.Context(), fn, 1)
		require.NoError(t, m.Close())
		assert.Equal(t, reply{value: "1/2"}, call())
	})
}

func TestDetachedFunctionsThatCallEachOtherDoNotHang(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var ping, pong lookupFunc
		var b backend
		b.on(1, func(ctx context.Context) error { _, err := pong(ctx, 1); return err })
		b.on(2, func(ctx context.Context) error { _, err := ping(ctx, 1); return err })
		ping, _ = memoize(b.lookup, reflectmemo.Detached(time.Hour))
		pong, _ = memoize(b.lookup, reflectmemo.Detached(time.Hour))
		value, err := ping(within(t, time.Second), 1)
		require.NoError(t, err)
		assert.Equal(t, "1/1", value)
	})
}
