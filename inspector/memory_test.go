package inspector_test

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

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
	testmode.SkipUnderRace(t)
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

func TestWhatResultsShareIsNotCountedForEach(t *testing.T) {
	type product struct {
		ID        int
		Catalogue *[]string
		Template  string
	}
	catalogue, template := strings.Fields(strings.Repeat("lamp ", 2000)), strings.Repeat("x", 50_000)
	s := newSite(t)
	fn, _ := add(s, "f", func(id int) product { return product{id, &catalogue, template} })
	before := liveHeap()
	for n := range 20_000 {
		fn(n)
	}
	assert.InEpsilon(t, liveHeap()-before, healthOf(s).Bytes, 0.25)
}

func TestAFewLargeResultsAmongSlowOnesToWeighAreSeen(t *testing.T) {
	testmode.SkipUnderRace(t)
	s := newSite(t)
	fn, _ := add(s, "f", func(n int) []string {
		lines := make([]string, 100+100_000*(n%400/399))
		for i := range lines {
			lines[i] = strconv.Itoa(1e9 + i)
		}
		return lines
	})
	before := liveHeap()
	for n := range 2000 {
		fn(n)
	}
	assert.InEpsilon(t, liveHeap()-before, healthOf(s).Bytes, 0.25)
}
