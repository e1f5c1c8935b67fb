package telemetry_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/telemetry"
)

// A meter is a provider with one reader, which any number of registries report to.
type meter struct {
	t        *testing.T
	reader   *sdkmetric.ManualReader
	provider *sdkmetric.MeterProvider
}

func newMeter(t *testing.T, temporality metricdata.Temporality) meter {
	t.Helper()
	reader := sdkmetric.NewManualReader(sdkmetric.WithTemporalitySelector(func(sdkmetric.InstrumentKind) metricdata.Temporality { return temporality }))
	return meter{t, reader, sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader), sdkmetric.WithCardinalityLimit(2000))}
}

func (m meter) instrument() (r *registry.Registry, stop func() error) {
	r = registry.New()
	stop, err := telemetry.Instrument(r, telemetry.WithMeterProvider(m.provider))
	require.NoError(m.t, err)
	m.t.Cleanup(func() { assert.NoError(m.t, stop()) })
	return r, stop
}

// calls collects memo.calls, and returns each series and their sum.
func (m meter) calls() (series map[attribute.Distinct]int64, sum int64) {
	var data metricdata.ResourceMetrics
	require.NoError(m.t, m.reader.Collect(m.t.Context(), &data))
	series = map[attribute.Distinct]int64{}
	if len(data.ScopeMetrics) == 0 {
		return series, 0
	}
	for _, instrument := range data.ScopeMetrics[0].Metrics {
		if instrument.Name == "memo.calls" {
			for _, p := range instrument.Data.(metricdata.Sum[int64]).DataPoints {
				series[p.Attributes.Equivalent()], sum = p.Value, sum+p.Value
			}
		}
	}
	return series, sum
}

func (m meter) use(r *registry.Registry, name string, calls int) *reflectmemo.Memo {
	f, err := reflectmemo.New(func(n int) int { return n }, reflectmemo.WithName(name), reflectmemo.WithRegistry(r))
	require.NoError(m.t, err)
	for n := range calls {
		_, _ = f.Call(n % 7)
	}
	m.t.Cleanup(func() { assert.NoError(m.t, f.Close()) })
	return f
}

func TestDeltasAddUpToTheCallsHoweverFunctionsComeAndGo(t *testing.T) {
	m := newMeter(t, metricdata.DeltaTemporality)
	r, _ := m.instrument()
	var exported int64
	collect := func() { _, delta := m.calls(); exported += delta }
	for cycle := range 4 {
		f := m.use(r, "f", 100)
		if cycle%2 == 0 {
			collect()
		}
		require.NoError(t, f.Close())
		if cycle != 1 {
			collect()
		}
	}
	assert.EqualValues(t, 400, exported)
}

func TestInstrumentingAgainCountsNothingTwice(t *testing.T) {
	m := newMeter(t, metricdata.DeltaTemporality)
	r, stop := m.instrument()
	var exported, made int64
	collect := func() { _, delta := m.calls(); require.GreaterOrEqual(t, delta, int64(0)); exported += delta }
	again := func() (stop func() error) {
		stop, err := telemetry.Instrument(r, telemetry.WithMeterProvider(m.provider))
		require.NoError(t, err)
		return stop
	}
	for _, collectsWhileStopped := range []bool{false, true} {
		stopSecond := again()
		require.NoError(t, m.use(r, "f", 100).Close())
		require.NoError(t, stopSecond())
		collect()
		m.use(r, "f", 10)
		require.NoError(t, stop())
		if collectsWhileStopped {
			collect()
		}
		stop, made = again(), made+110
		collect()
		assert.Equal(t, made, exported)
	}
}

func TestNoCounterEverFalls(t *testing.T) {
	m := newMeter(t, metricdata.CumulativeTemporality)
	first, _ := m.instrument()
	second, stopSecond := m.instrument()
	var before map[attribute.Distinct]int64
	var made int64
	check := func(more int) {
		now, sum := m.calls()
		for series, count := range before {
			require.GreaterOrEqual(t, now[series], count)
		}
		before, made = now, made+int64(more)
		require.Equal(t, made, sum)
	}
	twin, _ := m.use(first, "f", 10), m.use(second, "f", 20)
	check(30)
	require.NoError(t, twin.Close())
	check(0)
	require.NoError(t, stopSecond())
	check(0)
	for round := range 6 {
		for n := range 100 { // each round's names sort before the last's
			m.use(first, fmt.Sprint(9-round, ".", n), 1+round)
		}
		check(100 * (1 + round))
	}
}

func TestTheDefaultLeavesRoomForTheProgramsOwnSpans(t *testing.T) {
	for want, opts := range map[int][]telemetry.Option{1001: nil, 2000: {telemetry.WithSpans(telemetry.SpansAll)}} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, opts...)
			fn, _ := r.wrap(work)
			r.call(fn, make([]int, 2000)...)
			assert.Len(t, r.spans.Ended(), want)
			time.Sleep(time.Second)
			r.call(fn, make([]int, 100)...)
			assert.Len(t, r.spans.Ended(), want+100)
		})
	}

	synctest.Test(t, func(t *testing.T) {
		exporter, functions := tracetest.NewInMemoryExporter(), registry.New()
		tracers := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter))
		stop, err := telemetry.Instrument(functions, telemetry.WithTracerProvider(tracers))
		require.NoError(t, err)
		fn := reflectmemo.Ctx1(work, reflectmemo.WithRegistry(functions))
		for range 500 {
			ctx, span := tracers.Tracer("test").Start(t.Context(), "request")
			for range 200 {
				_, _ = fn(ctx, 0)
			}
			span.End()
		}
		require.NoError(t, tracers.ForceFlush(t.Context()))
		assert.Len(t, exporter.GetSpans(), 500+1001)
		require.NoError(t, errors.Join(stop(), tracers.Shutdown(t.Context())))
	})
}

type quotaError struct{}

func (quotaError) Error() string     { return "over quota" }
func (quotaError) ErrorType() string { return "quota" }

func TestTheTypeOfAnErrorIsThatOfWhatWasWrapped(t *testing.T) {
	for want, failure := range map[string]error{
		"*fs.PathError":       fmt.Errorf("a: %w", errors.Join(fmt.Errorf("b: %w", &fs.PathError{Err: fs.ErrNotExist}))),
		"*errors.errorString": fmt.Errorf("%w and %w", errSecret, fs.ErrClosed),
		"quota":               &fs.PathError{Err: quotaError{}},
	} {
		r := newRig(t)
		fn, _ := r.wrap(func(context.Context, int) (int, error) { return 0, failure })
		r.call(fn, 0)
		assert.Equal(t, want, attributeOf(r.span("miss"), "error.type"))
	}
}
