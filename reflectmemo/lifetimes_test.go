package reflectmemo_test

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

// lives gives the result "n/run" a lifetime of n minutes.
func lives() option {
	return reflectmemo.WithTTLFrom(func(s string) time.Duration { return time.Duration(s[0]-'0') * time.Minute })
}

// lifeOf waits until the entry of a key has expired, and returns how long that took.
func lifeOf(m *reflectmemo.Memo, key int) (life time.Duration) {
	for _, ok, _ := m.Peek(key); ok && life < time.Hour; _, ok, _ = m.Peek(key) {
		time.Sleep(time.Second)
		life += time.Second
	}
	return life
}

func TestALifetimeComesFromTheResultUpToTheTTL(t *testing.T) {
	for name, newTable := range everyTable {
		t.Run(name, func(t *testing.T) {
			withEachWrapper(t, func(t *testing.T, memoize wrapper) {
				fn, m := memoize(new(backend).lookup, newTable(), lives(), reflectmemo.WithTTL(5*time.Minute))
				for key, want := range map[int]time.Duration{0: 0, 2: 2 * time.Minute, 9: 5 * time.Minute} {
					get(t, fn, key)
					assert.Equal(t, want, lifeOf(m, key))
				}
				require.NoError(t, m.Learn(entry(1, "3", nil), entry(2, "0", nil)))
				assert.Equal(t, 1, len(m.Snapshot()))
				assert.Equal(t, 3*time.Minute, lifeOf(m, 1))
				time.Sleep(time.Second)
				assert.Zero(t, m.Stats().Entries)
			})
		})
	}
}

func TestAnEntryIsRenewedAtFourFifthsOfAShortLife(t *testing.T) {
	for _, shared := range []bool{false, true} {
		withEachWrapper(t, func(t *testing.T, memoize wrapper) {
			opts := []option{lives(), reflectmemo.RefreshAfter(6 * time.Minute)}
			if shared {
				opts = on(newShelf(), opts...)
			}
			for key, age := range map[int]time.Duration{5: 4 * time.Minute, 9: 6 * time.Minute} {
				var b backend
				fn, _ := memoize(b.lookup, opts...)
				get(t, fn, key)
				for runs, wait := range []time.Duration{age - 1, 1} {
					time.Sleep(wait)
					get(t, fn, key)
					synctest.Wait()
					assert.Equal(t, int64(runs+1), b.runs.Load())
				}
			}
		})
	}
}

func TestAResultWithNoLifeDropsTheOneBeforeIt(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		answer, failure := "1 allowed", error(nil)
		fn, _ := memoize(func(context.Context, int) (string, error) { return answer, failure }, lives(), reflectmemo.StaleOnError(time.Hour))
		get(t, fn, 1)
		time.Sleep(time.Minute)
		failure = errBackend
		assert.Equal(t, "1 allowed", get(t, fn, 1))
		answer, failure = "0 denied", nil
		assert.Equal(t, "0 denied", get(t, fn, 1))
		failure = errBackend
		_, err := fn(t.Context(), 1)
		assert.ErrorIs(t, err, errBackend)
	})
}

func TestFilesAndStoresKeepEachEntrysExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		issue := func(minutes int) time.Time { return time.Now().Add(time.Duration(minutes) * time.Minute).UTC() }
		s := newShelf()
		fn, first := wrap(t, issue, on(s, reflectmemo.WithTTLFrom(time.Until))...)
		fn(10)
		for _, item := range s.items {
			assert.Equal(t, 10*time.Minute, item.TTL)
		}
		var file bytes.Buffer
		require.NoError(t, first.Save(&file))
		time.Sleep(6 * time.Minute)
		_, loaded := wrap(t, issue, reflectmemo.WithTTLFrom(time.Until), reflectmemo.Jitter(0.01), reflectmemo.WithTTL(time.Hour))
		require.NoError(t, loaded.Load(&file))
		fn, fetched := wrap(t, issue, on(s, reflectmemo.WithTTLFrom(time.Until))...)
		fn(10)
		assert.Equal(t, uint64(1), fetched.Stats().StoreHits)
		assert.InDelta(t, 240, lifeOf(loaded, 10).Seconds(), 6)
		assert.Less(t, lifeOf(fetched, 10), 7*time.Second)
	})
}

func TestJitterSpreadsEntriesThatWereMadeTogether(t *testing.T) {
	for name, opt := range map[string]option{
		"TTL":     reflectmemo.WithTTL(100 * time.Second),
		"own":     reflectmemo.WithTTLFrom(func(string, error) time.Duration { return 100 * time.Second }),
		"refresh": reflectmemo.RefreshAfter(100 * time.Second),
		"errors":  reflectmemo.CacheErrors(100 * time.Second),
	} {
		synctest.Test(t, func(t *testing.T) {
			runs := 0
			fn, _ := wrap(t, func(context.Context, int) (string, error) {
				if runs++; name == "errors" {
					return "", errBackend
				}
				return "", nil
			}, opt, reflectmemo.Jitter(0.2))
			again := func(wait time.Duration) int {
				time.Sleep(wait)
				runs = 0
				for key := range 1000 {
					_, _ = fn(t.Context(), key)
					synctest.Wait()
				}
				return runs
			}
			again(0)
			assert.Zero(t, again(80*time.Second), name)
			total := 0
			for range 4 {
				n := again(5 * time.Second)
				assert.InDelta(t, 250, n, 90, name)
				total += n
			}
			assert.Equal(t, 1000, total, name)
		})
	}
}

func hidingOutages() []option {
	return []option{
		reflectmemo.WithTTL(10 * time.Minute), reflectmemo.RefreshAfter(time.Minute), reflectmemo.StaleOnError(time.Hour),
		reflectmemo.StaleIf(func(err error) bool { return errors.Is(err, errBackend) }),
	}
}

func deleted(context.Context) error { return sql.ErrNoRows }

func TestAnErrorThatIsNotHiddenDropsTheOldEntry(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, _ := memoize(b.lookup, hidingOutages()...)
		b.fail(2, 4, 5)
		b.on(3, func(ctx context.Context) error { return ctx.Err() })
		b.on(5, deleted)
		b.fail(6)
		get(t, fn, 1)
		time.Sleep(10 * time.Minute)
		assert.Equal(t, "1/1", get(t, fn, 1))

		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := fn(cancelled, 1)
		require.ErrorIs(t, err, context.Canceled)
		assert.Equal(t, "1/1", get(t, fn, 1), "one caller's impatience says nothing of the result")

		for _, want := range []error{sql.ErrNoRows, errBackend} {
			_, err = fn(t.Context(), 1)
			assert.ErrorIs(t, err, want)
		}
	})
}

func TestARefreshThatFindsTheResultGoneDropsItEverywhere(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		s := newShelf()
		fn, _ := memoize(b.lookup, on(s, append(hidingOutages(), reflectmemo.CacheErrors(time.Second))...)...)
		b.on(2, deleted)
		b.on(4, deleted)
		get(t, fn, 1)
		time.Sleep(time.Minute)
		assert.Equal(t, "1/1", get(t, fn, 1))
		synctest.Wait()
		_, err := fn(t.Context(), 1)
		require.ErrorIs(t, err, sql.ErrNoRows)
		assert.Empty(t, s.items)

		assert.Equal(t, "2/3", get(t, fn, 2))
		time.Sleep(time.Minute)
		_, err = fn(&pooledContext{Context: t.Context()}, 2)
		assert.ErrorIs(t, err, sql.ErrNoRows, "a refresh in the foreground tells its caller")
	})
}
