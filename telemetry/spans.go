package telemetry

import (
	"context"
	"reflect"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/memo/memo/internal/observe/catalog"
)

type tracer struct {
	otel trace.Tracer
	mode SpanMode
	// placeholder, unless it is nil, is the global provider as it is until an SDK is installed.
	placeholder trace.TracerProvider
	// hits and others are nil if there is no limit.
	hits, others *allowance
}

func newTracer(cfg config) *tracer {
	t := &tracer{otel: cfg.tracers.Tracer(ScopeName), mode: cfg.mode}
	if p := reflect.TypeOf(cfg.tracers); p.Kind() == reflect.Pointer && p.Elem().PkgPath() == "go.opentelemetry.io/otel/internal/global" {
		t.placeholder = cfg.tracers
	}
	if !cfg.chosen {
		t.hits, t.others = newAllowance(1000), newAllowance(500)
	}
	return t
}

// An allowance is 100 spans a second, of which some may be saved up.
type allowance struct {
	epoch time.Time
	burst time.Duration
	// spentUntil is the time since the epoch up to which it has been used.
	spentUntil atomic.Int64
}

const spanEvery = time.Second / 100

func newAllowance(burst int) *allowance {
	return &allowance{epoch: time.Now(), burst: time.Duration(burst) * spanEvery}
}

// take reports true for nil.
func (a *allowance) take() bool {
	if a == nil {
		return true
	}
	for now := time.Since(a.epoch); now >= 0; {
		spent := a.spentUntil.Load()
		next := max(time.Duration(spent), now) + spanEvery
		if next > now+a.burst {
			return false
		}
		if a.spentUntil.CompareAndSwap(spent, int64(next)) {
			return true
		}
	}
	return true // the clock is that of a synctest bubble
}

// noSpan is what a context without one gives.
var noSpan = trace.SpanFromContext(context.Background())

// Start decides in the fewest steps that it can, since every hit asks.
func (t *tracer) Start(ctx context.Context, f *catalog.Function, begins catalog.Outcome) (context.Context, catalog.Span) {
	if t.mode == SpansMisses && begins != catalog.Miss && begins != catalog.Refresh {
		return ctx, nil
	}
	span := trace.SpanFromContext(ctx)
	if t.mode == SpansInTraces && span == noSpan {
		return ctx, nil
	}
	parent := span.SpanContext()
	if valid := parent.IsValid(); valid && !parent.IsSampled() || !valid && t.mode == SpansInTraces {
		return ctx, nil
	}
	if t.placeholder != nil && otel.GetTracerProvider() == t.placeholder && !span.IsRecording() {
		return ctx, nil
	}
	if begins == catalog.Hit && !t.hits.take() || begins != catalog.Hit && !t.others.take() {
		return ctx, nil
	}
	return t.startUnder(ctx, parent, f, begins)
}

func (t *tracer) startUnder(ctx context.Context, parent trace.SpanContext, f *catalog.Function, begins catalog.Outcome) (context.Context, catalog.Span) {
	opts := []trace.SpanStartOption{
		trace.WithSpanKind(trace.SpanKindInternal),
		trace.WithAttributes(functionKey.String(f.Name), symbolKey.String(f.Symbol)),
	}
	if begins == catalog.Refresh {
		// A refresh outlives the request that set it off.
		opts = append(opts, trace.WithNewRoot(), trace.WithLinks(trace.Link{SpanContext: parent}))
	}
	inner, started := t.otel.Start(ctx, "memo "+f.Name, opts...)
	if !started.IsRecording() && started.SpanContext().Equal(parent) {
		return ctx, nil // there is no SDK
	}
	return inner, &span{started, t}
}

type span struct {
	otel   trace.Span
	tracer *tracer
}

func (s *span) Link(other catalog.Span) {
	if other, ok := other.(*span); ok && other.tracer == s.tracer {
		s.otel.AddLink(trace.Link{SpanContext: other.otel.SpanContext()})
	}
}

func (s *span) Batch(keys, hits, misses int) {
	s.otel.SetAttributes(attribute.Int("memo.batch.keys", keys), attribute.Int("memo.batch.hits", hits), attribute.Int("memo.batch.misses", misses))
}

// End leaves an error's text out, since it often quotes the arguments.
func (s *span) End(o catalog.Outcome, failure error) {
	attrs := []attribute.KeyValue{resultKey.String(o.String())}
	if failure != nil {
		kind := catalog.FailureType(failure)
		attrs = append(attrs, errorTypeKey.String(kind))
		s.otel.SetStatus(codes.Error, kind)
	}
	s.otel.SetAttributes(attrs...)
	s.otel.End()
}
