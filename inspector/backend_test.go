package inspector_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/internal/traces"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/store"
	"github.com/memo/memo/table"
)

// These spell out the replies afresh, as an outside program would.
type (
	page struct {
		Entries []row
		Next    string
	}
	row struct {
		ID                                  string
		Args, Results                       []string
		Hits                                int
		AgeSeconds, TTLSeconds, CostSeconds float64
	}
	detail struct {
		Warnings []struct{ Title, Detail string }
		Running  []struct {
			Args       []string
			AgeSeconds float64
		}
		Mismatches []struct {
			Args []string
			Path string
		}
	}
	curve struct {
		Points         []point
		Advice, Caveat string
	}
	point struct {
		Entries int
		HitRate float64
	}
)

func TestTheFixedRoutesHaveTheirFields(t *testing.T) {
	s := newSite(t, inspector.ShowValues())
	assert.Contains(t, s.send(http.MethodGet, "api/functions").Body.String(), `"functions":[]`)
	fn, _ := add(s, "f", double)
	assert.JSONEq(t, `{"entries":[],"next":""}`, s.send(http.MethodGet, "api/entries?function=f").Body.String())
	fn(21)
	fn(21)
	for route, fields := range map[string][]string{
		"functions":          {`"name":"f"`, `"signature":"func(int) int"`, `"stats":{"hits":1,"misses":1,`, `"entries":1`},
		"entries?function=f": {`"id":"`, `"args":["21"],"results":["42"]`},
		"curve?function=f":   {`"points":[{"entries":1,"hitRate":0.5,`},
	} {
		for _, field := range fields {
			assert.Contains(t, s.send(http.MethodGet, "api/"+route).Body.String(), field)
		}
	}
}

func TestAnEntryAndARunningCallAreDescribed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, inspector.ShowValues())
		fn, _ := add(s, "f", func(_ context.Context, ns []int) (int, error) { time.Sleep(2 * time.Second); return ns[0], nil }, reflectmemo.WithTTL(time.Minute))
		arg := []int{1}
		for range 3 {
			_, _ = fn(t.Context(), arg)
		}
		arg[0] = 2
		go func() { _, _ = fn(t.Context(), arg) }()
		time.Sleep(time.Second)

		got := get[page](s, "api/entries?function=f").Entries[0]
		assert.Equal(t, row{got.ID, []string{"[1]"}, []string{"1", "nil"}, 2, 1, 59, 2}, got)
		assert.Equal(t, "[{[[2]] 1}]", fmt.Sprint(get[detail](s, "api/function?function=f").Running))
		time.Sleep(2 * time.Second)
	})
}

func TestPagingGivesEveryEntryOnceAndChangesNothing(t *testing.T) {
	s := newSite(t, inspector.ShowValues())
	fn, m := add(s, "f", double, reflectmemo.WithTable(table.LRU(2000)))
	for n := range 5000 {
		fn(n)
	}
	before := m.Stats()
	all := func(query string) (args []int) {
		for p := (page{}); ; {
			p = get[page](s, "api/entries?function=f&"+query+"&cursor="+p.Next)
			for _, e := range p.Entries {
				n, _ := strconv.Atoi(e.Args[0])
				args = append(args, n)
			}
			if p.Next == "" {
				return args
			}
		}
	}
	var want []int
	for n := 4999; n >= 3000; n-- {
		want = append(want, n)
	}
	for _, limit := range []string{"", "7", "256", "1000"} {
		require.Equal(t, want, all("limit="+limit))
	}
	assert.Equal(t, []int{4999, 4998, 4997, 4996, 4995, 3999}, all("limit=2&q=999")[:6])
	assert.Equal(t, before, m.Stats())

	fn(5000)
	_, kept, _ := m.Peek(3000)
	assert.False(t, kept, "the least recently used is still the first to go")
}

func TestHiddenValuesAppearNowhere(t *testing.T) {
	type login struct {
		Password string `memo:"secret"`
	}
	synctest.Test(t, func(t *testing.T) {
		closed, open := newSite(t), newSite(t, inspector.ShowValues())
		inspector.Handler(closed.registry, inspector.ShowValues()) // another handler's rights are its own
		runs := 0
		impure := func(s string) map[string]int { runs++; time.Sleep(time.Second); return map[string]int{s: runs} }
		plain, _ := add(closed, "plain", impure, reflectmemo.Verify(1))
		redacted, _ := add(open, "redacted", impure, reflectmemo.Verify(1), reflectmemo.Redact())
		tagged, _ := add(open, "tagged", func(l login) *login { return &l })
		tagged(login{"s3cret"})
		for _, fn := range []func(string) map[string]int{plain, redacted} {
			fn("s3cret")
			fn("s3cret")
		}
		go plain("s3cret again")
		synctest.Wait()
		for name, s := range map[string]*site{"plain": closed, "redacted": open, "tagged": open} {
			for _, route := range []string{"functions", "function", "entries", "curve"} {
				assert.NotContains(t, s.send(http.MethodGet, "api/"+route+"?function="+name).Body.String(), "s3cret")
			}
			assert.Len(t, get[page](s, "api/entries?function="+name).Entries, 1)
			assert.Empty(t, get[page](s, "api/entries?q=s3c&function="+name).Entries, "a search would give it away")
		}
		assert.Equal(t, "[{[(hidden)] result0[key]}]", fmt.Sprint(get[detail](closed, "api/function?function=plain").Mismatches))
		time.Sleep(2 * time.Second)
	})
}

func TestAnIDSaysNothingAboutTheArguments(t *testing.T) {
	s := newSite(t)
	ids := map[string]bool{}
	for _, name := range []string{"a", "b"} {
		fn, m := add(s, name, double)
		for range 2 {
			fn(1)
			ids[get[page](s, "api/entries?function="+name).Entries[0].ID] = true
			require.NoError(t, m.Clear())
		}
	}
	assert.Len(t, ids, 4)
}

func TestLookingNeverRacesWithAProgramThatWritesToItsValues(t *testing.T) {
	s := &site{t: t, registry: registry.New()}
	fn, _ := add(s, "f", func(m, _ map[int]int) (map[int]int, string) { return m, "plain" }, reflectmemo.ByIdentity(1))
	older, newer := map[int]int{1: 1}, map[int]int{2: 2}
	fn(older, nil)
	s.handler = inspector.Handler(s.registry, inspector.ShowValues())
	fn(newer, newer)

	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		for i := range 50_000 {
			older[i%100], newer[i%100] = i, i
		}
	})
	for range 100 {
		entries := get[page](s, "api/entries?function=f").Entries
		require.Equal(t, []string{"{2: 2}", `"plain"`}, entries[0].Results)
		require.Equal(t, []string{"{1: 1}", "nil"}, entries[1].Args)
		require.Equal(t, []string{"(stored before the inspector was attached)", `"plain"`}, entries[1].Results)
	}
}

type idleStore struct{ store.Store }

func (idleStore) Watch(string, func(store.Change)) func() { return func() {} }

func TestWarningsArePlain(t *testing.T) {
	s := newSite(t)
	growing, _ := add(s, "growing", double)
	bounded, _ := add(s, "bounded", double, reflectmemo.WithTable(table.Bounded(20_000)))
	for n := range 10_000 {
		growing(n)
		bounded(n)
		bounded(n)
	}
	streaming, _ := add(s, "streaming", func(io.Writer) {})
	streaming(io.Discard)
	warnings := func(name string) string { return fmt.Sprint(get[detail](s, "api/function?function="+name).Warnings) }
	assert.Regexp(t, `^\[{never hits None of 10,000 calls[^{]*\]$`, warnings("growing"))
	assert.Equal(t, "[]", warnings("bounded"))
	add(s, "twin", double, reflectmemo.WithStore(idleStore{}))
	add(s, "twin", double, reflectmemo.WithStore(idleStore{}))
	assert.Contains(t, warnings("twin%232"), `shares a name Another function is also named "twin"`)
	assert.Contains(t, warnings("streaming"), "bypassed 1 call ran uncached: arg0: io.discard is a stream")
}

func TestTheCurveIsWithinTwoPointsOfLRUOnRealTraces(t *testing.T) {
	testmode.SkipUnderRace(t)
	traces.Each(t, func(t *testing.T, keys []int, known []traces.Known) {
		s := newSite(t)
		// Each way of keying samples other keys.
		byInt, _ := add(s, "int", func(int) {}, reflectmemo.WithTable(table.LRU(1200)))
		byString, _ := add(s, "string", func(string) {})
		bySlice, _ := add(s, "slice", func([]int) {})
		for _, key := range keys {
			byInt(key)
			byString(fmt.Sprint("/product/", key))
			bySlice([]int{key})
		}
		for _, name := range []string{"int", "string", "slice"} {
			c := get[curve](s, "api/curve?function="+name)
			for _, want := range known {
				got := c.Points[slices.IndexFunc(c.Points, func(p point) bool { return p.Entries == want.Entries })]
				truth := float64(want.LRUHits) / float64(len(keys))
				assert.InDelta(t, truth, got.HitRate, 0.02)
				t.Logf("%s at %d: off by %.2f points", name, want.Entries, 100*(got.HitRate-truth))
			}
			assert.Contains(t, c.Caveat, "models an LRU table")
		}
		if len(keys) == 95_607 {
			assert.Regexp(t, `^1,200 entries give 67%; 3,000 would give 76%. Those would take (0.\d|1.0) MiB.$`, get[curve](s, "api/curve?function=int").Advice)
		}
	})
}

func TestAdviceFitsTheCase(t *testing.T) {
	for want, c := range map[string]struct {
		table          table.Table
		distinct, laps int
	}{
		"No call has looked in the table since the inspector was attached.": {table.LRU(5), 0, 0},
		"Calls hardly ever repeat, so no size would help.":                  {table.LRU(5), 100, 1},
		"1 entry gives at most 0%; 40,000 would give 50%.":                  {table.LRU(1), 35_000, 2},
		"50 entries give 0%; 100 would give 90%.":                           {table.LRU(50), 100, 10},
		"100 entries give 90%; more would not help.":                        {table.LRU(100), 100, 10},
		"7,777 entries give 90%; 100 would give 90%.":                       {table.LRU(7777), 100, 10},
		"Keeping every entry gives 90%; 100 would give 90%.":                {table.Unbounded(0), 100, 10},
	} {
		s := newSite(t)
		fn, _ := add(s, "f", double, reflectmemo.WithTable(c.table))
		for n := range c.distinct * c.laps {
			fn(n % c.distinct)
		}
		assert.Regexp(t, "^"+regexp.QuoteMeta(want), get[curve](s, "api/curve?function=f").Advice)
	}
}
