package inspector_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
)

type (
	health struct {
		detail
		Recent struct {
			Seconds, HitRate float64
			Calls, Failed    int
		}
		MissCauses        map[string]int
		Bytes             float64
		Diagnosis, Policy string
		Errors            []struct{ Text string }
	}
	past struct {
		Points []struct {
			Time, Hits, Misses int64
			Marks              []string
		}
	}
)

func healthOf(s *site) health { return get[health](s, "api/function?function=f") }

func (h health) warnings() string { return fmt.Sprint(h.Warnings) }

// traffic makes ten calls a second, for a time.
func traffic(d time.Duration, call func(n int)) {
	for n := range int(d / (100 * time.Millisecond)) {
		time.Sleep(100 * time.Millisecond)
		call(n)
	}
}

func TestAFallInTheHitRateIsDatedAndEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		fn, m := add(s, "f", double)
		healthy := func(n int) { fn(n % 50) }
		traffic(70*time.Minute, healthy)
		assert.Empty(t, healthOf(s).Warnings)

		require.NoError(t, m.Clear())
		traffic(20*time.Minute, func(n int) { fn(-1 - n) })
		h := healthOf(s)
		assert.InDelta(t, 600, h.Recent.Calls, 1)
		assert.Equal(t, []float64{60, 0}, []float64{h.Recent.Seconds, h.Recent.HitRate})
		assert.Contains(t, h.warnings(), "hit rate fell From 100% to 0%, 20 min ago, when it was cleared. 100% of the misses are of new keys.")

		points := get[past](s, "api/history?function=f").Points
		require.Len(t, points, 360)
		assert.Equal(t, time.Now().Unix()-3590, points[0].Time)
		assert.InDelta(t, 100, points[100].Hits, 1)
		assert.InDelta(t, 100, points[300].Misses, 1)
		assert.Contains(t, fmt.Sprint(points[238:240]), "[cleared]")

		traffic(2*time.Minute, healthy)
		assert.Empty(t, healthOf(s).Warnings)
	})
}

func TestHistoryKeepsQuietTimesApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		fn, m := add(s, "f", double)
		fn(1)
		time.Sleep(10 * time.Minute)
		m.SetEnabled(false)
		time.Sleep(10 * time.Minute)
		points := get[past](s, "api/history?function=f").Points
		assert.Equal(t, int64(1), points[0].Misses)
		assert.Equal(t, []string{"switched off"}, points[60].Marks)
		assert.Zero(t, healthOf(s).Recent.Calls)
	})
}

type login struct {
	User     int
	Password string `memo:"secret"`
}

func TestErrorsAndStaleAnswersAreWarnedOfWhileTheyLast(t *testing.T) {
	for want, opts := range map[string][]reflectmemo.Option{
		`errors \d+ of the \d+ calls in the last minute failed. Those that got a remembered error`: {reflectmemo.WithTTL(time.Second), reflectmemo.CacheErrors(10 * time.Second)},
		`serving stale \d+ calls got an expired result`:                                            {reflectmemo.WithTTL(time.Second), reflectmemo.StaleOnError(time.Hour)},
		"computations in the last minute failed":                                                   {reflectmemo.RefreshAfter(time.Second)},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newSite(t, inspector.ShowValues())
			var failure error
			fn, _ := add(s, "f", func(int) (int, error) { return 0, failure }, opts...)
			call := func(n int) { _, _ = fn(n % 3); synctest.Wait() }
			time.Sleep(50 * time.Millisecond)
			traffic(time.Minute, call)
			assert.Empty(t, healthOf(s).Warnings)

			failure = fmt.Errorf("query: %w", errors.New("connection refused"))
			traffic(40*time.Second, call)
			assert.Regexp(t, want, healthOf(s).warnings())
			assert.Equal(t, "[{query: connection refused}]", fmt.Sprint(healthOf(s).Errors))

			failure = nil
			traffic(3*time.Minute, call)
			assert.Empty(t, healthOf(s).Warnings)
		})
	}
}

func TestAnErrorsTextIsAValue(t *testing.T) {
	type options = []reflectmemo.Option
	secret, failure := login{1, "hunter2"}, errors.New("wrong password hunter2")
	long := append(slices.Repeat([]any{1}, 5000), secret)
	for name, c := range map[string]struct {
		fn, arg any
		opts    options
	}{
		"redacted":    {func(int) error { return failure }, 1, options{reflectmemo.Redact()}},
		"secret":      {func(login) error { return failure }, secret, nil},
		"ignored":     {func(login) error { return failure }, secret, options{reflectmemo.IgnoreArgs(0)}},
		"by identity": {func(*login) error { return failure }, &secret, options{reflectmemo.ByIdentity(0)}},
		"far down":    {func([]any) error { return failure }, long, nil},
		"context key": {func(context.Context) error { return failure }, t.Context(), options{reflectmemo.ContextKey(func(context.Context) any { return secret })}},
	} {
		for _, shown := range [][]inspector.Option{nil, {inspector.ShowWholeValues()}} {
			s := newSite(t, shown...)
			_, m := add(s, "f", c.fn, append(c.opts, reflectmemo.CacheErrors(time.Hour))...)
			_, _ = m.Call(c.arg)
			assert.Equal(t, 1, healthOf(s).Recent.Failed)
			for _, route := range []string{"api/function?function=f", "api/entries?function=f", firstEntry(s)} {
				assert.NotContains(t, s.send(http.MethodGet, route).Body.String(), "hunter2", name)
			}
			assert.Empty(t, all(s, "api/search?q=hunter2"), name)
		}
	}
}

func TestAHealthyFunctionHasNoWarning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, random := newSite(t), rand.New(rand.NewPCG(1, 8))
		fn, _ := add(s, "f", func(any) int { return 0 }, reflectmemo.WithTTL(10*time.Minute))
		fn(strings.NewReader("once"))
		assert.Contains(t, healthOf(s).warnings(), "bypassed")
		for step := range 200 { // in which the entries of the first minute expire together, three times
			traffic(10*time.Second, func(int) { fn(random.IntN(300)) })
			if step > 60 {
				require.Empty(t, healthOf(s).Warnings, step)
			}
		}
	})
}

func TestAFewRowsThatAreNotFoundBringNoWarning(t *testing.T) {
	s := newSite(t)
	fn, _ := add(s, "f", func(n int) (int, error) { return 0, map[bool]error{true: sql.ErrNoRows}[n < 0] })
	for n := range 2005 {
		_, _ = fn(min(n%20, 1999-n))
	}
	assert.Equal(t, 5, healthOf(s).Recent.Failed)
	assert.Empty(t, healthOf(s).Warnings)
}

func TestWrappingForEachRequestIsWarnedOf(t *testing.T) {
	s := newSite(t)
	for n := range 30 {
		reflectmemo.Wrap(double, reflectmemo.WithName("f"), reflectmemo.WithRegistry(s.registry))(n)
	}
	require.Eventually(t, func() bool { runtime.GC(); return len(s.registry.Functions()) == 0 }, time.Minute, time.Millisecond)
	require.Eventually(t, func() bool { // once the cleanups have run, which frees the name
		fn, m := add(s, "f", double)
		defer m.Close()
		fn(1)
		return m.Name() == "f" && strings.Contains(healthOf(s).warnings(), "wrapped often It has been wrapped and dropped 30 times")
	}, time.Minute, time.Millisecond)
}
