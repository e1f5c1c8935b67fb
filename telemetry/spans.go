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

func (t *tracer) wants(parent trace.SpanContext, begins catalog.Outcome) bool {
	switch {
	case parent.IsValid() && !parent.IsSampled():
		return false
	case t.mode == SpansInTraces:
		return parent.IsValid()
	case t.mode == SpansMisses:
		return begins == catalog.Miss || begins == catalog.Refresh
	}
	return true
}

func (t *tracer) Start(ctx context.Context, f *catalog.Function, begins catalog.Outcome) (context.Context, catalog.Span) {
	parent := trace.SpanContextFromContext(ctx)
	if !t.wants(parent, begins) {
		return ctx, nil
	}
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
