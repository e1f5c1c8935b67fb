package inspector_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

func TestEachMissHasItsCause(t *testing.T) {
	testmode.SkipUnderRace(t)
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

func TestWhatAFieldCostsIsToldAmongManyUsers(t *testing.T) {
	testmode.SkipUnderRace(t)
	for users, want := range map[int]string{500: "100%", 3000: "(9[6-9]|100)%"} {
		synctest.Test(t, func(t *testing.T) {
			s, random := newSite(t), rand.New(rand.NewPCG(1, 8))
			fn, _ := add(s, "f", func(request) int { return 0 })
			traffic(25*time.Minute, func(n int) { fn(request{User: random.IntN(users), RequestID: strconv.Itoa(n)}) })
			assert.Regexp(t, "arg0.RequestID differs on every call; without it "+want+" would hit", healthOf(s).Diagnosis)
		})
	}
}

func TestAdviceAgreesWithTheFacts(t *testing.T) {
	failing := func(_ context.Context, n int) (int, error) {
		if time.Now().Minute() > 0 {
			return 0, errors.New("down")
		}
		return n, nil
	}
	same := func(_ context.Context, n int) (int, error) { return n, nil }
	for want, c := range map[string]struct {
		fn   func(context.Context, int) (int, error)
		keys int // taken at random or, if negative, in turn
		opts []reflectmemo.Option
	}{
		`^25 entries give \d+%; \d+ would give`:        {same, 250, []reflectmemo.Option{reflectmemo.WithTable(table.LRU(25)), reflectmemo.WithTTL(15 * time.Second)}},
		`^160 entries give [4-8]\d%`:                   {same, -200, []reflectmemo.Option{reflectmemo.WithTable(table.Bounded(160))}},
		`would not help.* longer ago than CacheErrors`: {failing, 100, []reflectmemo.Option{reflectmemo.WithTTL(time.Minute), reflectmemo.CacheErrors(5 * time.Second)}},
		`would not help. The function is failing`:      {failing, 20, []reflectmemo.Option{reflectmemo.WithTTL(time.Minute), reflectmemo.StaleOnError(time.Hour)}},
	} {
		synctest.Test(t, func(t *testing.T) {
			s, random := newSite(t), rand.New(rand.NewPCG(1, 8))
			fn, _ := add(s, "f", c.fn, c.opts...)
			traffic(8*time.Minute, func(n int) {
				if c.keys > 0 {
					n = random.Int()
				}
				_, _ = fn(t.Context(), n%c.keys)
			})
			assert.Regexp(t, want, get[curve](s, "api/curve?function=f").Advice)
		})
	}
}
