package bench

import (
	"runtime"
	"strconv"
	"testing"

	"github.com/maypok86/otter/v2"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

// missInts fills a table, and then asks only for new keys.
func missInts(b *testing.B, size int, fn func(int) int) {
	b.Helper()
	for n := range size {
		fn(n)
	}
	for n := size; b.Loop(); n++ {
		fn(n)
	}
}

func BenchmarkOtterMiss(b *testing.B) {
	atBothSizes(b, func(b *testing.B, size int) {
		missInts(b, size, throughOtter(&otter.Options[int, int]{MaximumSize: size}))
	})
}

func BenchmarkFunc1Miss(b *testing.B) {
	atBothSizes(b, func(b *testing.B, size int) {
		missInts(b, size, reflectmemo.Func1(square, own(), reflectmemo.WithTable(table.Bounded(size))))
	})
}

func liveHeap() float64 {
	runtime.GC()
	runtime.GC() // the first only hands dropped wrappers to their cleanups
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func BenchmarkHeap(b *testing.B) {
	for _, entries := range []int{1_000_000, 10_000_000} {
		for _, c := range []struct {
			name string
			make func() func(int) int
		}{
			{"otter", func() func(int) int { return throughOtter(&otter.Options[int, int]{MaximumSize: entries}) }},
			{"default", func() func(int) int { return reflectmemo.Func1(square, own()) }},
			{"Bounded", func() func(int) int {
				return reflectmemo.Func1(square, own(), reflectmemo.WithTable(table.Bounded(entries)))
			}},
		} {
			b.Run(c.name+"/"+strconv.Itoa(entries), func(b *testing.B) {
				for b.Loop() {
					before, fn := liveHeap(), c.make()
					for n := range entries {
						fn(n)
					}
					b.ReportMetric((liveHeap()-before)/float64(entries), "B/entry")
					runtime.KeepAlive(fn)
				}
			})
		}
	}
}
