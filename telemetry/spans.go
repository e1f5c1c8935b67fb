package telemetry

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/memo/memo/internal/observe/catalog"
)

type tracer struct {
	otel trace.Tracer
	mode SpanMode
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
