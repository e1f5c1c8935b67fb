package inspector_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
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
	fail := func(login) error { return errors.New("wrong password hunter2") }
	for name, c := range map[string]struct {
		shown []inspector.Option
		fn    any
		opts  []reflectmemo.Option
		arg   any
	}{
		"hidden":   {nil, func(int) error { return fail(login{}) }, nil, 1},
		"redacted": {[]inspector.Option{inspector.ShowValues()}, func(int) error { return fail(login{}) }, []reflectmemo.Option{reflectmemo.Redact()}, 1},
		"secret":   {[]inspector.Option{inspector.ShowValues()}, fail, nil, login{1, "hunter2"}},
	} {
		s := newSite(t, c.shown...)
		_, m := add(s, "f", c.fn, c.opts...)
		_, _ = m.Call(c.arg)
		assert.Equal(t, 1, healthOf(s).Recent.Failed)
		assert.NotContains(t, s.send(http.MethodGet, "api/function?function=f").Body.String(), "hunter2", name)
	}
}

func TestEachMissHasItsCause(t *testing.T) {
	for cause, c := range map[string]struct {
		opt     func() reflectmemo.Option
		between func(*reflectmemo.Memo)
		says    string
	}{
		"expired":   {func() reflectmemo.Option { return reflectmemo.WithTTL(time.Second) }, func(*reflectmemo.Memo) { time.Sleep(2 * time.Second) }, "the TTL is 1 s"},
		"evicted":   {func() reflectmemo.Option { return reflectmemo.WithTable(table.LRU(10)) }, func(*reflectmemo.Memo) {}, "A larger table would keep"},
		"forgotten": {reflectmemo.AssumePure, func(m *reflectmemo.Memo) { _ = m.Clear() }, "forgotten or cleared"},
		"notStored": {func() reflectmemo.Option { return reflectmemo.Unless(func(int) bool { return true }) }, func(*reflectmemo.Memo) {}, "Unless"},
	} {
		for _, keys := range []int{100, 20_000} {
			synctest.Test(t, func(t *testing.T) {
				s := newSite(t)
				fn, m := add(s, "f", double, c.opt())
				for range 4 {
					for n := range keys {
						fn(n)
					}
					c.between(m)
				}
				h := healthOf(s)
				assert.InEpsilon(t, keys, h.MissCauses["new"], 0.15, cause)
				assert.InEpsilon(t, 3*keys, h.MissCauses[cause], 0.15, cause)
				assert.Contains(t, h.Diagnosis, c.says)
			})
		}
	}
}

type request struct {
	User      int
	Options   *struct{ Lang string }
	RequestID string
	At        time.Time
}

func TestTheFieldThatKeepsChangingIsNamed(t *testing.T) {
	for want, vary := range map[string]func(r *request, n int){
		"arg1.RequestID differs on every call; without it 93% would hit. Leave it out": func(r *request, n int) { r.RequestID = fmt.Sprint("secret", n) },
		"arg1.Options.Lang differs on every call; without it 93%":                      func(r *request, n int) { r.Options.Lang = strconv.Itoa(n) },
		"arg1.At and arg1.RequestID differ on every call; without them 93% would hit.": func(r *request, n int) { r.RequestID, r.At = strconv.Itoa(n), time.Unix(int64(n), 0) },
	} {
		s := newSite(t)
		fn, _ := add(s, "f", func(context.Context, request) int { return 0 })
		for n := range 1000 {
			r := request{User: n % 70, Options: new(struct{ Lang string })}
			vary(&r, n)
			fn(t.Context(), r)
		}
		h := healthOf(s)
		assert.Contains(t, h.warnings(), want)
		assert.Contains(t, h.Diagnosis, "only if the result does not depend on")
		assert.NotContains(t, h.Diagnosis, "secret")
	}
}

func TestAdviceNamesAShortTTLAndPromisesNothingOfSize(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		fn, _ := add(s, "f", double, reflectmemo.WithTTL(200*time.Millisecond), reflectmemo.WithTable(table.Bounded(100)))
		traffic(5*time.Minute, func(n int) { fn(n % 10) })
		const advice = "100% of the misses are of entries that had expired: the TTL is 200 ms. With a TTL of 10 s, 90% would hit"
		assert.Contains(t, healthOf(s).warnings(), advice)
		c := get[curve](s, "api/curve?function=f")
		assert.Contains(t, c.Advice, "A larger table would not help. "+advice)
		assert.Zero(t, c.Points[len(c.Points)-1].HitRate)
	})
}

func TestPredictionsFollowRecentTraffic(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		fn, _ := add(s, "f", double, reflectmemo.WithTable(table.LRU(50)))
		traffic(time.Hour, func(n int) { fn(n % 10) })
		traffic(5*time.Minute, func(n int) { fn(n % 100) })
		assert.Regexp(t, `^50 entries give [01]%; 100 would give (99|100)%`, get[curve](s, "api/curve?function=f").Advice)
	})
}

func liveHeap() float64 {
	for range 4 { // and the cleanups that each starts
		runtime.GC()
		time.Sleep(time.Millisecond)
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func TestTheBytesOfEveryTableAreEstimated(t *testing.T) {
	for policy, newTable := range map[string]func() table.Table{
		"Unbounded": func() table.Table { return table.Unbounded(0) }, "LRU": func() table.Table { return table.LRU(1 << 20) },
		"Bounded": func() table.Table { return table.Bounded(30_000) }, "BoundedBytes": func() table.Table { return table.BoundedBytes(1 << 30) },
	} {
		for name, c := range map[string]struct {
			entries int
			result  func(n int) any
		}{
			"numbers":    {20_000, func(int) any { return nil }},
			"rare giant": {3000, func(n int) any { return make([]byte, 10+(1<<20)*max(1-n%700, 0)) }},
			"maps": {1500, func(n int) any {
				m := map[string]string{}
				for i := range 30 {
					m[fmt.Sprint("field", i)] = strings.Repeat("x", 50+n%50)
				}
				return m
			}},
		} {
			s := newSite(t)
			fn, m := add(s, "f", c.result, reflectmemo.WithTable(newTable()))
			before := liveHeap()
			for n := range c.entries {
				fn(n)
			}
			h, full := healthOf(s), liveHeap()
			require.NoError(t, m.Clear())
			assert.Equal(t, policy, h.Policy)
			assert.InEpsilon(t, full-before, h.Bytes, 0.25, "%s, %s", policy, name)
		}
	}
}

func TestATableIsFlaggedByItsBytes(t *testing.T) {
	s := newSite(t)
	ints, _ := add(s, "ints", double)
	pages, _ := add(s, "f", func(int) []byte { return make([]byte, 1<<20) })
	for n := range 40_000 {
		ints(n / 2)
		pages(n % 150)
	}
	assert.Contains(t, healthOf(s).warnings(), "grows without a bound Its 150 entries take about 150 MiB")
	assert.Empty(t, get[detail](s, "api/function?function=ints").Warnings)
}

func TestEntriesFromBeforeTheInspectorAreWeighedToo(t *testing.T) {
	s := newSite(t)
	late := registry.New()
	fn := reflectmemo.Func1(func(int) []byte { return make([]byte, 100_000) }, reflectmemo.WithName("f"), reflectmemo.WithRegistry(late))
	for n := range 100 {
		fn(n)
	}
	s.handler = inspector.Handler(late)
	assert.InEpsilon(t, 1e7, healthOf(s).Bytes, 0.25)
	runtime.KeepAlive(fn)
}
