package reflectmemo_test

import (
	"bytes"
	"context"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

// removals collects what OnRemove is told.
type removals struct {
	mu   sync.Mutex
	told []string
}

func (r *removals) option() option {
	return reflectmemo.OnRemove(func(s string) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.told = append(r.told, s)
	})
}

func (r *removals) take() (told []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	told, r.told = r.told, nil
	return told
}

type actors struct {
	fn lookupFunc
	m  *reflectmemo.Memo
	b  *backend
}

func TestOnRemoveIsToldOfEachWayOut(t *testing.T) {
	wait := func(*testing.T, actors) { time.Sleep(2 * time.Minute) }
	again := func(t *testing.T, a actors) { time.Sleep(time.Minute); get(t, a.fn, 1); synctest.Wait() }
	for name, c := range map[string]struct {
		opt  option
		act  func(*testing.T, actors)
		want []string
	}{
		"evicted":   {reflectmemo.WithTable(table.LRU(1)), func(t *testing.T, a actors) { get(t, a.fn, 2) }, []string{"1/1"}},
		"expired":   {reflectmemo.WithTTL(time.Minute), wait, []string{"1/1"}},
		"refreshed": {reflectmemo.RefreshAfter(time.Minute), again, []string{"1/1"}},
		"verified":  {reflectmemo.Verify(1), again, []string{"1/1"}},
		"unwanted":  {reflectmemo.Unless(func(string, error) bool { return true }), wait, []string{"1/1"}},
		"too large": {reflectmemo.WithBudget(table.NewBudget(10)), wait, []string{"1/1"}},
		"lifeless":  {reflectmemo.WithTTLFrom(func(string) time.Duration { return -1 }), wait, []string{"1/1"}},
		"scoped":    {reflectmemo.ForgetAfterCall(), wait, []string{"1/1"}},
		"bypassed":  {reflectmemo.When(func(context.Context, int) bool { return false }), wait, nil},
		"closed":    {reflectmemo.CopyResults(), func(_ *testing.T, a actors) { _ = a.m.Close() }, []string{"1/1"}},
		"replaced, but not what was given or failed": {reflectmemo.CacheErrors(time.Hour), func(t *testing.T, a actors) {
			a.b.fail(2)
			_, _ = a.fn(t.Context(), 2)
			_ = a.m.Learn(entry(1, "given", nil))
			_ = a.m.Clear()
		}, []string{"1/1"}},
		"invalidated under way": {reflectmemo.Detached(time.Hour), func(t *testing.T, a actors) {
			release := a.b.hold(2)
			call := begin(t.Context(), a.fn, 2)
			_, _ = a.m.Forget(2)
			release(nil)
			call()
		}, []string{"2/2"}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var r removals
				a := actors{b: new(backend)}
				a.fn, a.m = wrap(t, a.b.lookup, c.opt, r.option())
				get(t, a.fn, 1)
				c.act(t, a)
				assert.Equal(t, c.want, r.take())
			})
		})
	}
}

func TestOnRemoveMayUseTheFunction(t *testing.T) {
	for _, opts := range [][]option{nil, on(newShelf()), {reflectmemo.Cascade(), reflectmemo.WithBudget(table.NewBudget(1 << 20))}} {
		withEachWrapper(t, func(t *testing.T, memoize wrapper) {
			var fn lookupFunc
			var m *reflectmemo.Memo
			fn, m = memoize(new(backend).lookup, append(opts, reflectmemo.OnRemove(func(s string, _ error) {
				if s[0] == '1' {
					_, _ = m.Forget(3)
					assert.NoError(t, m.Learn(entry(2, "from "+get(t, fn, 4)[:1], nil)))
				}
			}))...)
			get(t, fn, 1)
			require.NoError(t, m.Clear())
			synctest.Wait()
			assert.Equal(t, "from 4", get(t, fn, 2))
		})
	}
}

func TestASlowOnRemoveHoldsUpNoOtherCall(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, _ := memoize(b.lookup, reflectmemo.WithTable(table.LRU(1)), reflectmemo.OnRemove(func(string) { time.Sleep(time.Hour) }))
		get(t, fn, 1)
		release, began := b.hold(2), time.Now()
		first, second := begin(t.Context(), fn, 2), begin(t.Context(), fn, 2)
		release(nil)
		assert.Equal(t, reply{value: "2/2"}, second())
		assert.Zero(t, time.Since(began))
		first()
	})
}

func TestAPanicInOnRemoveHarmsNothing(t *testing.T) {
	var log bytes.Buffer
	fn, m := wrap(t, double, reflectmemo.WithTable(table.LRU(2)), reflectmemo.OnRemove(func(int) { panic("boom") }),
		reflectmemo.WithLogger(slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))))
	for n := range 5 {
		assert.Equal(t, 2*n, fn(n))
	}
	require.NoError(t, m.Clear())
	assert.Equal(t, 5, bytes.Count(log.Bytes(), []byte("OnRemove panicked")))
}

func TestOnRemoveIsToldWhenAnotherFunctionTakesTheRoom(t *testing.T) {
	var r removals
	b := table.NewBudget(20_000)
	idle, _ := wrap(t, func(int) string { return "idle" }, reflectmemo.WithBudget(b), r.option())
	busy, _ := wrap(t, double, reflectmemo.WithBudget(b))
	idle(1)
	for n := range 100_000 {
		busy(n / 2)
	}
	assert.Equal(t, []string{"idle"}, r.take())
}
