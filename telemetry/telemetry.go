// Package telemetry reports a registry's memoized functions to OpenTelemetry.
//
//	stop, err := telemetry.Instrument(registry.Default())
//
// It uses only the OpenTelemetry API. Until the program installs an SDK, nothing
// is recorded.
//
// # Metrics
//
// A series has the attribute memo.function.name, and never arguments.
//
//	memo.calls              calls, by memo.result: hit, miss, shared, stale, bypassed
//	memo.compute.duration   runs of the function, with error.type on failure
//	memo.compute.active     runs under way
//	memo.evictions          entries lost, by memo.eviction.reason: size, expired, collected
//	memo.entry.count        entries held
//	memo.entry.limit        the table's limit, where it has one
//	memo.memory.usage       their estimated bytes
//	memo.budget.share       the function's bytes in its budget, by memo.budget.id
//	memo.budget.usage       those of a whole budget, with no function name
//	memo.budget.limit       its limit, likewise
//	memo.saved.time         what the hits would have cost to compute
//	memo.verify.mismatches  hits that Verify could not reproduce
//	memo.store.requests     requests to a shared store, by memo.store.result: hit, miss, error
//	memo.store.duration     lookups in a shared store, with error.type on failure
//
// Counters are read when metrics are collected, so they add nothing to a hit.
//
// # Spans
//
// A call has one internal span, "memo <name>", under the span in its context. The
// function runs in that span. A span costs far more than a hit, so choose a
// [SpanMode] for hot functions.
package telemetry

import (
	"errors"
	"fmt"
	"sync"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/registry"
)

// ScopeName is the instrumentation scope of all spans and metrics.
const ScopeName = "github.com/memo/memo/telemetry"

const (
	functionKey    = attribute.Key("memo.function.name")
	resultKey      = attribute.Key("memo.result")
	reasonKey      = attribute.Key("memo.eviction.reason")
	storeResultKey = attribute.Key("memo.store.result")
	budgetKey      = attribute.Key("memo.budget.id")
	symbolKey      = attribute.Key("code.function.name")
	errorTypeKey   = attribute.Key("error.type")
)

// A SpanMode says which calls get a span. In every mode, a call under a parent
// that is not sampled gets none.
type SpanMode int

const (
	// SpansAll traces every call. One with no parent span starts a trace.
	SpansAll SpanMode = iota
	// SpansInTraces traces only calls whose context has a span.
	SpansInTraces
	// SpansMisses traces only misses and background refreshes.
	SpansMisses
	// SpansNone traces nothing.
	SpansNone
)

// An Option configures [Instrument].
type Option func(*config)

type config struct {
	meters  metric.MeterProvider
	tracers trace.TracerProvider
	mode    SpanMode
	chosen  bool // the mode was
}

// WithMeterProvider uses p in place of the global provider, unless p is nil.
func WithMeterProvider(p metric.MeterProvider) Option { return func(c *config) { c.meters = p } }

// WithTracerProvider uses p in place of the global provider, unless p is nil.
func WithTracerProvider(p trace.TracerProvider) Option { return func(c *config) { c.tracers = p } }

// WithSpans chooses which calls get a span. The default is like [SpansAll], but keeps to
// 100 spans a second for hits, after a burst of 1,000, and as many for other calls, after
// a burst of 500. So it does not crowd the program's own spans out of the SDK's queue.
func WithSpans(mode SpanMode) Option { return func(c *config) { c.mode, c.chosen = mode, true } }

// Instrument reports every function of r, whenever it was or will be wrapped,
// until stop is called. Flush or shut down the provider before that, or the calls
// since the last collection are not exported.
func Instrument(r *registry.Registry, opts ...Option) (stop func() error, err error) {
	cfg, err := configure(opts)
	if r == nil {
		err = errors.New("the registry is nil; pass registry.Default() or your own")
	}
	if err != nil {
		return nil, fmt.Errorf("telemetry: %w", err)
	}
	functions := (*catalog.Catalog)(r)
	m, err := metricsOf(cfg.meters.Meter(ScopeName))
	if err != nil {
		return nil, fmt.Errorf("telemetry: %w", err)
	}
	var spans catalog.Tracer
	if _, none := cfg.tracers.(noop.TracerProvider); cfg.mode != SpansNone && !none {
		spans = newTracer(cfg)
	}
	stopReporting, stopObserving := m.report(functions), functions.Observe(m, spans)
	return sync.OnceValue(func() error {
		stopObserving()
		stopReporting()
		return nil
	}), nil
}

func configure(opts []Option) (cfg config, err error) {
	for i, opt := range opts {
		if opt == nil {
			return cfg, fmt.Errorf("option %d is nil", i)
		}
		opt(&cfg)
	}
	if cfg.meters == nil {
		cfg.meters = otel.GetMeterProvider()
	}
	if cfg.tracers == nil {
		cfg.tracers = otel.GetTracerProvider()
	}
	if cfg.mode < SpansAll || cfg.mode > SpansNone {
		err = fmt.Errorf("WithSpans(%d): no such SpanMode", cfg.mode)
	}
	return cfg, err
}
