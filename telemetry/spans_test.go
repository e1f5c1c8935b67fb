package telemetry_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/telemetry"
)

func attributeOf(span sdktrace.ReadOnlySpan, key attribute.Key) string {
	attrs := attribute.NewSet(span.Attributes()...)
	value, _ := attrs.Value(key)
	return value.AsString()
}

func (r *rig) results() (results []string) {
	for _, span := range r.spans.Ended() {
		results = append(results, attributeOf(span, "memo.result"))
	}
	return results
}

func (r *rig) span(result string) sdktrace.ReadOnlySpan {
	return r.spans.Ended()[slices.Index(r.results(), result)]
}

func TestEachModeChoosesItsCalls(t *testing.T) {
	for mode, want := range map[telemetry.SpanMode][]string{
		telemetry.SpansAll:      {"miss", "hit", "miss", "hit"},
		telemetry.SpansInTraces: {"miss", "hit"},
		telemetry.SpansMisses:   {"miss", "miss"},
		telemetry.SpansNone:     nil,
	} {
		r := newRig(t, telemetry.WithSpans(mode))
		fn, m := r.wrap(work)
		traced, _ := r.tracers.Tracer("test").Start(t.Context(), "request")
		for _, ctx := range []context.Context{t.Context(), traced, unsampled(t)} {
			_, _ = fn(ctx, 0)
			_, _ = fn(ctx, 0)
			require.NoError(t, m.Clear())
		}
		assert.Equal(t, want, r.results(), "mode %d", mode)
	}
}

func unsampled(t *testing.T) context.Context {
	t.Helper()
	return trace.ContextWithSpanContext(t.Context(), trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}}))
}

func TestAHitUnderAnUnsampledParentAllocatesNothing(t *testing.T) {
	fn, ctx := reflectmemo.Ctx1(work, reflectmemo.WithRegistry(newRig(t).registry)), unsampled(t)
	assert.Zero(t, testing.AllocsPerRun(100, func() { _, _ = fn(ctx, 0) }))
}

func TestTheFunctionRunsInTheSpanOfItsMiss(t *testing.T) {
	r := newRig(t)
	tracer := r.tracers.Tracer("test")
	fn, _ := r.wrap(func(ctx context.Context, _ int) (int, error) {
		_, query := tracer.Start(ctx, "query")
		query.End()
		return 0, nil
	})
	ctx, request := tracer.Start(t.Context(), "request")
	_, _ = fn(ctx, 1)
	query, miss := r.spans.Ended()[0], r.span("miss")
	assert.Equal(t, miss.SpanContext(), query.Parent())
	assert.Equal(t, request.SpanContext(), miss.Parent())
	assert.Equal(t, "memo f", miss.Name())
	assert.Equal(t, trace.SpanKindInternal, miss.SpanKind())
	assert.Equal(t, "github.com/memo/memo/telemetry_test.TestTheFunctionRunsInTheSpanOfItsMiss.func1", attributeOf(miss, "code.function.name"))
}

func TestAContextOfTheCallersOwnTypeArrivesAsItIs(t *testing.T) {
	type request struct{ context.Context }
	ctx := &request{t.Context()}
	fn, _ := newRig(t).wrap(func(got context.Context, _ int) (int, error) { assert.Same(t, ctx, got); return 0, nil })
	_, _ = fn(ctx, 1)
}

type countingContext struct {
	context.Context
	depths map[int]bool
}

func (c countingContext) Deadline() (time.Time, bool) {
	c.depths[runtime.Callers(0, make([]uintptr, 1<<14))] = true
	return time.Time{}, false
}

// Were the spans of outer calls in the way, each level would reach the caller's
// context through more frames than the last, and a recursion would be quadratic.
func TestATracedRecursionDoesNotDeepenItsContext(t *testing.T) {
	root := countingContext{t.Context(), map[int]bool{}}
	var fn lookupFunc
	fn, _ = newRig(t).wrap(func(ctx context.Context, n int) (int, error) {
		if n == 0 {
			clear(root.depths)
			done := make(chan struct{})
			go func() { ctx.Deadline(); close(done) }()
			<-done
			assert.Less(t, slices.Max(slices.Collect(maps.Keys(root.depths))), 20)
			return 0, nil
		}
		return fn(ctx, n-1)
	})
	_, _ = fn(context.WithValue(root, new(int), 1), 100)
}

func TestWaitersAndRefreshesLinkToWhatTheyDependOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		fn, _ := r.wrap(work, reflectmemo.RefreshAfter(time.Minute))
		go r.call(fn, 1)
		go r.call(fn, 1)
		time.Sleep(2 * time.Minute)
		r.call(fn, 1)
		time.Sleep(2 * time.Second)
		for from, to := range map[string]string{"shared": "miss", "refresh": "hit"} {
			require.Len(t, r.span(from).Links(), 1)
			assert.Equal(t, r.span(to).SpanContext(), r.span(from).Links()[0].SpanContext)
		}
		assert.False(t, r.span("refresh").Parent().IsValid())
	})
}

func TestFailuresSetTheStatusWithoutTheirText(t *testing.T) {
	r := newRig(t)
	fn, _ := r.wrap(work)
	r.call(fn, -1)
	assert.PanicsWithValue(t, "boom", func() { r.call(fn, -2) })
	for i, want := range []string{"*errors.errorString", "panic"} {
		span := r.spans.Ended()[i]
		assert.Equal(t, codes.Error, span.Status().Code)
		assert.Equal(t, want, attributeOf(span, "error.type"))
		assert.NotContains(t, fmt.Sprint(span.Status(), span.Attributes(), span.Events()), "s3cret")
	}
}

type brokenProcessor struct{ sdktrace.SpanProcessor }

func (brokenProcessor) OnEnd(sdktrace.ReadOnlySpan) { panic("boom") }

func TestAPanicInTheSDKFailsNoCall(t *testing.T) {
	r := newRig(t)
	r.tracers.RegisterSpanProcessor(brokenProcessor{r.spans})
	fn, m := r.wrap(work)
	r.call(fn, 0, 0)
	assert.EqualValues(t, 1, m.Stats().Hits)
}

func TestOneSpanCoversABatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		load := func(ctx context.Context, _ []int) (map[int]int, error) {
			_, query := r.tracers.Tracer("test").Start(ctx, "query")
			defer query.End()
			return map[int]int{1: 1, 2: 2, 3: 3}, nil
		}
		described := func() (spans []string) {
			for _, span := range r.spans.Ended() {
				attrs, text := attribute.NewSet(span.Attributes()...), attributeOf(span, "memo.result")
				for _, key := range []attribute.Key{"memo.batch.keys", "memo.batch.hits", "memo.batch.misses"} {
					if n, ok := attrs.Value(key); ok {
						text += fmt.Sprint(" ", n.AsInt64())
					}
				}
				assert.Equal(t, codes.Unset, span.Status().Code)
				spans = append(spans, cmp.Or(text, fmt.Sprint("query, nested: ", span.Parent().IsValid())))
			}
			r.spans.Reset()
			return spans
		}
		many, one := reflectmemo.Batch(load, reflectmemo.WithRegistry(r.registry))
		_, _ = many(t.Context(), []int{1, 2})
		_, _ = many(t.Context(), []int{1, 2, 3, 4, 5})
		_, _ = many(t.Context(), []int{1, 2, 3})
		_, _ = one(t.Context(), 1)
		assert.Equal(t, []string{"query, nested: true", "miss 2 0 2", "query, nested: true", "miss 5 2 3", "hit 3 3 0", "hit 1 1 0"}, described())

		many, one = reflectmemo.Batch(load, reflectmemo.WithRegistry(r.registry), reflectmemo.BatchWindow(time.Second, 10))
		go func() { _, _ = one(t.Context(), 1) }()
		_, _ = many(t.Context(), []int{2, 3})
		synctest.Wait()
		assert.ElementsMatch(t, []string{"query, nested: true", "miss 3 0 3", "miss 1 0 1", "miss 2 0 2"}, described())
	})
}
