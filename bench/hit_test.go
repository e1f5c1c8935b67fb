package bench

import (
	"context"
	"fmt"
	"reflect"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/viccon/sturdyc"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
	"github.com/memo/memo/telemetry"
)

// Every hit benchmark goes round this many keys, or ten times as many. Bounded
// tables, ours and the peers', have room for twice that.
const keyCount = 1024

type user struct{ id int }

func square(n int) int { return n * n }

func lookup(_ context.Context, _ string, id int) (*user, error) { return &user{id}, nil }

var tenants = []string{"acme", "globex", "initech", "umbrella"}

func own() reflectmemo.Option { return reflectmemo.WithRegistry(registry.New()) }

func hitInts(b *testing.B, keys int, fn func(int) int) {
	b.Helper()
	for n := range keys {
		fn(n)
	}
	for n := 0; b.Loop(); {
		fn(n)
		if n++; n == keys {
			n = 0
		}
	}
}

func hitLookups(b *testing.B, keys int, fn func(context.Context, string, int) (*user, error)) {
	b.Helper()
	ctx := context.Background()
	for n := range keys {
		_, _ = fn(ctx, tenants[n&3], n)
	}
	for n := 0; b.Loop(); {
		_, _ = fn(ctx, tenants[n&3], n)
		if n++; n == keys {
			n = 0
		}
	}
}

func atBothSizes(b *testing.B, run func(b *testing.B, keys int)) {
	b.Helper()
	b.Run("1x", func(b *testing.B) { run(b, keyCount) })
	b.Run("10x", func(b *testing.B) { run(b, 10*keyCount) })
}

func emptyMakeFunc[F any]() F {
	t := reflect.TypeFor[F]()
	var results []reflect.Value
	for out := range t.Outs() {
		results = append(results, reflect.Zero(out))
	}
	return reflect.MakeFunc(t, func([]reflect.Value) []reflect.Value { return results }).Interface().(F)
}

func BenchmarkMakeFuncInt(b *testing.B) { hitInts(b, keyCount, emptyMakeFunc[func(int) int]()) }

func BenchmarkReflectiveInt(b *testing.B) {
	atBothSizes(b, func(b *testing.B, keys int) { hitInts(b, keys, reflectmemo.Wrap(square, own())) })
}

func BenchmarkMakeFuncLookup(b *testing.B) {
	hitLookups(b, keyCount, emptyMakeFunc[func(context.Context, string, int) (*user, error)]())
}

func BenchmarkReflectiveLookup(b *testing.B) {
	atBothSizes(b, func(b *testing.B, keys int) { hitLookups(b, keys, reflectmemo.Wrap(lookup, own())) })
}

// throughOtter is the memoizer that one would write with otter's loading Get.
func throughOtter(opts *otter.Options[int, int]) func(int) int {
	cache, ctx := otter.Must(opts), context.Background()
	load := otter.LoaderFunc[int, int](func(_ context.Context, n int) (int, error) { return square(n), nil })
	return func(n int) int {
		v, _ := cache.Get(ctx, n, load)
		return v
	}
}

func BenchmarkOtterGet(b *testing.B) {
	atBothSizes(b, func(b *testing.B, keys int) {
		hitInts(b, keys, throughOtter(&otter.Options[int, int]{MaximumSize: 2 * keys}))
	})
}

func BenchmarkOtterGetUnbounded(b *testing.B) {
	atBothSizes(b, func(b *testing.B, keys int) { hitInts(b, keys, throughOtter(&otter.Options[int, int]{})) })
}

func BenchmarkFunc1(b *testing.B) {
	atBothSizes(b, func(b *testing.B, keys int) { hitInts(b, keys, reflectmemo.Func1(square, own())) })
}

func BenchmarkFunc1WithTTL(b *testing.B) {
	hitInts(b, keyCount, reflectmemo.Func1(square, own(), reflectmemo.WithTTL(time.Hour)))
}

func BenchmarkFunc1AmongAThousand(b *testing.B) {
	r := registry.New()
	var all []func(int) int
	for i := range 1000 {
		all = append(all, reflectmemo.Func1(square, reflectmemo.WithRegistry(r), reflectmemo.WithName(strconv.Itoa(i))))
	}
	hitInts(b, keyCount, all[500])
	all[0](0)
}

func BenchmarkOtterSprintf(b *testing.B) {
	atBothSizes(b, func(b *testing.B, keys int) {
		cache := otter.Must(&otter.Options[string, *user]{MaximumSize: 2 * keys})
		load := otter.LoaderFunc[string, *user](func(context.Context, string) (*user, error) { return &user{}, nil })
		hitLookups(b, keys, func(ctx context.Context, tenant string, id int) (*user, error) {
			return cache.Get(ctx, fmt.Sprintf("%s:%d", tenant, id), load)
		})
	})
}

func BenchmarkSturdyc(b *testing.B) {
	atBothSizes(b, func(b *testing.B, keys int) {
		cache := sturdyc.New[*user](2*keys, 8, time.Hour, 10, sturdyc.WithNoContinuousEvictions())
		hitLookups(b, keys, func(ctx context.Context, tenant string, id int) (*user, error) {
			return cache.GetOrFetch(ctx, tenant+":"+strconv.Itoa(id), func(ctx context.Context) (*user, error) { return lookup(ctx, tenant, id) })
		})
	})
}

func BenchmarkCtx2(b *testing.B) {
	atBothSizes(b, func(b *testing.B, keys int) {
		hitLookups(b, keys, reflectmemo.Ctx2(lookup, own(), reflectmemo.WithTable(table.Bounded(2*keys))))
	})
}

func instrumented(b *testing.B, mode telemetry.SpanMode) reflectmemo.Option {
	b.Helper()
	r := registry.New()
	instrument(b, r, mode)
	return reflectmemo.WithRegistry(r)
}

func instrument(b *testing.B, r *registry.Registry, mode telemetry.SpanMode) {
	b.Helper()
	_, err := telemetry.Instrument(r, telemetry.WithSpans(mode), telemetry.WithTracerProvider(sdktrace.NewTracerProvider()),
		telemetry.WithMeterProvider(sdkmetric.NewMeterProvider(sdkmetric.WithReader(sdkmetric.NewManualReader()))))
	if err != nil {
		b.Fatal(err)
	}
}

func BenchmarkFunc1WithMetrics(b *testing.B) {
	hitInts(b, keyCount, reflectmemo.Func1(square, instrumented(b, telemetry.SpansNone)))
}

func BenchmarkFunc1WithSpans(b *testing.B) {
	hitInts(b, keyCount, reflectmemo.Func1(square, instrumented(b, telemetry.SpansAll)))
}

// With few keys the size curve follows every one. With many it has settled on a
// sample.
func BenchmarkSizeAdvice(b *testing.B) {
	for _, keys := range []int{keyCount, 500_000} {
		for _, state := range []string{"off", "on"} {
			r := registry.New()
			if state == "on" {
				inspector.Handler(r)
			}
			b.Run(fmt.Sprint(keys, "/", state), func(b *testing.B) { hitInts(b, keys, reflectmemo.Wrap(square, reflectmemo.WithRegistry(r))) })
		}
	}
}

// The time is for all goroutines together, so two that scale take half as long.
func BenchmarkGoroutines(b *testing.B) {
	for _, goroutines := range []int{1, 2} {
		b.Run(strconv.Itoa(goroutines), func(b *testing.B) {
			fn := reflectmemo.Func1(square, own())
			for n := range keyCount {
				fn(n)
			}
			b.ResetTimer()
			var wg sync.WaitGroup
			for range goroutines {
				wg.Go(func() {
					for n := range b.N / goroutines {
						fn(n % keyCount)
					}
				})
			}
			wg.Wait()
		})
	}
}
