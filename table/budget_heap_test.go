package table_test

import (
	"context"
	"fmt"
	"math/big"
	"net/url"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
	_ "time/tzdata" // for a machine that has no zones

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func liveHeap() float64 {
	runtime.GC()
	runtime.GC() // for what pools and cleanups held
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

type options = []reflectmemo.Option

// A shape wraps a function, and returns a way to call it with the key numbered n.
type shape func(opts options) (call func(n int))

func returning[R any](result func(n int) R, more ...reflectmemo.Option) shape {
	return func(opts options) func(int) {
		fn := reflectmemo.Func1(result, append(opts, more...)...)
		return func(n int) { fn(n) }
	}
}

func reflective[A, R any](key func(n int) A, fn func(A) (R, error), more ...reflectmemo.Option) shape {
	return func(opts options) func(int) {
		wrapped := reflectmemo.Wrap(func(_ context.Context, a A) (R, error) { return fn(a) }, append(opts, more...)...)
		return func(n int) { _, _ = wrapped(context.Background(), key(n)) }
	}
}

func stringMap(entries int) func(n int) map[string]string {
	return func(n int) map[string]string {
		m := map[string]string{}
		for i := range entries {
			m["field"+strconv.Itoa(i)] = fmt.Sprint("value ", i, " of ", n)
		}
		return m
	}
}

type account struct {
	ID          int
	Name, Email string
	Roles       []string
	Joined      time.Time
	Extra       map[string]any
}

func newAccount(n int) *account {
	name := fmt.Sprint("user", n)
	return &account{n, name, name + "@example.com", []string{"reader", "writer"}, time.Now(), map[string]any{"score": float64(n), "team": name + "s"}}
}

func tags(each func(n int) []string) reflectmemo.Option { return reflectmemo.WithTags(each) }

func TestTheHeapStaysNearTheLimit(t *testing.T) {
	testmode.SkipUnderRace(t)
	const limit = 4 << 20
	type guarded struct {
		sync.Mutex
		body []byte
	}
	shared := &guarded{body: make([]byte, 5000)}
	same, longKey := func(n int) int { return n }, func(n int) string { return fmt.Sprintf("%060d", n) }
	for name, wrap := range map[string]shape{
		"numbers":               returning(same),
		"numbers, by Wrap":      reflective(same, func(n int) (int, error) { return n, nil }),
		"short strings":         returning(strconv.Itoa),
		"long keys":             reflective(longKey, func(s string) (int, error) { return len(s), nil }),
		"keys with slices":      reflective(func(n int) []string { return []string{longKey(n), "b"} }, func(s []string) (int, error) { return len(s), nil }),
		"small maps of strings": returning(stringMap(3)),
		"maps of 15 strings":    returning(stringMap(15)),
		"maps of 100 strings":   returning(stringMap(100)),
		"maps of 1,000 strings": returning(stringMap(1000)),
		"slices past a class":   returning(func(int) []byte { return make([]byte, 33_000) }),
		"large slices":          returning(func(int) []int { return make([]int, 30_000) }),
		"rows of one array": returning(func(int) (rows [][]int) {
			for cells := make([]int, 2500); len(cells) > 0; cells = cells[50:] {
				rows = append(rows, cells[:50])
			}
			return rows
		}),
		"structs":             returning(newAccount),
		"private copies":      returning(newAccount, reflectmemo.CopyResults()),
		"structs with a lock": returning(func(int) *guarded { return &guarded{body: make([]byte, 5000)} }),
		"lists of those":      returning(func(int) []*guarded { return []*guarded{{body: make([]byte, 2000)}, {body: make([]byte, 3000)}} }),
		"a shared one":        returning(func(int) []*guarded { return []*guarded{shared} }),
		"times in a zone": returning(func(int) time.Time {
			zone, err := time.LoadLocation("Europe/Berlin")
			assert.NoError(t, err)
			return time.Now().In(zone)
		}),
		"URLs":                  reflective(func(n int) string { return "https://example.com/" + longKey(n) }, url.Parse),
		"big numbers":           returning(func(n int) *big.Int { return new(big.Int).Lsh(big.NewInt(int64(n+1)), 3000) }),
		"errors":                reflective(same, func(n int) (int, error) { return 0, fmt.Errorf("no user %d", n) }, reflectmemo.CacheErrors(time.Hour)),
		"a tag each":            returning(same, tags(func(n int) []string { return []string{"user:" + strconv.Itoa(n)} })),
		"shared tags":           returning(same, tags(func(n int) []string { return []string{"all", "page:" + strconv.Itoa(n%10), "x"} })),
		"tags that pairs share": returning(same, tags(func(n int) []string { return []string{"pair:" + strconv.Itoa(n/2)} })),
		"previews": func(opts options) func(int) {
			r := registry.New()
			inspector.Handler(r, inspector.ShowValues())
			return returning(func(n int) []string { return strings.Split(fmt.Sprint(n, " b c d e f"), " ") }, reflectmemo.WithRegistry(r))(opts)
		},
	} {
		b := table.NewBudget(limit)
		before, call := liveHeap(), wrap(options{reflectmemo.WithBudget(b), reflectmemo.WithRegistry(registry.New()), reflectmemo.WithTTL(time.Hour)})
		n := 0
		for ; b.Used() < limit*9/10; n++ {
			call(n)
		}
		for i := range 2 * n {
			call(n + i)
			call(n + i - 3)
		}
		ratio := (liveHeap() - before) / limit
		t.Logf("%.2f  %s", ratio, name)
		assert.InDelta(t, 1, ratio, 0.25, name)
		runtime.KeepAlive(call)
		b.SetLimit(1)
	}
}
