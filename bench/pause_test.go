package bench

import (
	"io"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

const pauseEntries = 500_000

// longestMiss makes a miss every 50 µs or so while work runs, and returns the slowest.
func longestMiss(fn func(int) int, work func()) (longest time.Duration) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for n := -1; ; n-- {
		select {
		case <-done:
			return longest
		case <-time.After(50 * time.Microsecond):
		}
		began := time.Now()
		fn(n)
		longest = max(longest, time.Since(began))
	}
}

type filled struct {
	*reflectmemo.Memo
	registry *registry.Registry
	entries  []reflectmemo.Entry
}

// BenchmarkPause reports the longest that a miss takes during work on a large table.
func BenchmarkPause(b *testing.B) {
	const lifetime = 5 * time.Second
	for name, work := range map[string]func(filled) error{
		"nothing":   func(filled) error { time.Sleep(time.Second); return nil },
		"ForgetTag": func(f filled) error { return f.registry.ForgetTag("all") },
		"Clear":     func(f filled) error { return f.Clear() },
		"Swap":      func(f filled) error { return f.Swap(f.entries) },
		"Save":      func(f filled) error { return f.Save(io.Discard) },
		"expiry": func(f filled) error {
			for f.Stats().Expired < pauseEntries {
				time.Sleep(10 * time.Millisecond)
			}
			return nil
		},
	} {
		for kind, build := range map[string]func(entries int) reflectmemo.Option{
			"budget":  func(n int) reflectmemo.Option { return reflectmemo.WithBudget(table.NewBudget(int64(n) * entrySize)) },
			"Bounded": func(n int) reflectmemo.Option { return reflectmemo.WithTable(table.Bounded(n)) },
			"LRU":     func(n int) reflectmemo.Option { return reflectmemo.WithTable(table.LRU(n)) },
		} {
			b.Run(name+"/"+kind, func(b *testing.B) {
				for b.Loop() {
					f := filled{registry: registry.New()}
					opts := []reflectmemo.Option{
						reflectmemo.WithRegistry(f.registry), build(2 * pauseEntries),
						reflectmemo.WithTags(func(int) []string { return []string{"all"} }),
					}
					if name == "expiry" {
						opts = append(opts, reflectmemo.WithTTL(lifetime))
					}
					fn := reflectmemo.Func1(square, opts...)
					for n := range pauseEntries {
						fn(n)
					}
					if f.Memo, _ = reflectmemo.Of(fn); name == "Swap" {
						f.entries = f.Snapshot()
					}
					runtime.GC()
					var err error
					b.ReportMetric(longestMiss(fn, func() { err = work(f) }).Seconds(), "longest-sec/op")
					if err != nil || f.Close() != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

// BenchmarkRefusal keys 300 MiB of text, which is past the limit.
func BenchmarkRefusal(b *testing.B) {
	lines := make([]string, 300<<10)
	for i := range lines {
		lines[i] = strconv.Itoa(i) + strings.Repeat("x", 1<<10)
	}
	for name, v := range map[string]any{"lines": lines, "pages": slices.Collect(slices.Chunk(make([]byte, 300<<20), 1<<20))} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := keys.Of(v); err == nil {
					b.Fatal("it was keyed")
				}
			}
		})
	}
}
