package telemetry_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/telemetry"
)

// A rig is a registry instrumented with the real SDK.
type rig struct {
	t        *testing.T
	registry *registry.Registry
	reader   *sdkmetric.ManualReader
	tracers  *sdktrace.TracerProvider
	spans    *tracetest.SpanRecorder
	stop     func() error
}

func newRig(t *testing.T, opts ...telemetry.Option) *rig {
	t.Helper()
	r := &rig{t: t, registry: registry.New(), reader: sdkmetric.NewManualReader(), spans: tracetest.NewSpanRecorder()}
	r.tracers = sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(r.spans))
	var err error
	r.stop, err = telemetry.Instrument(r.registry, append(opts,
		telemetry.WithTracerProvider(r.tracers), telemetry.WithMeterProvider(sdkmetric.NewMeterProvider(sdkmetric.WithReader(r.reader))))...)
	require.NoError(t, err)
	return r
}

type lookupFunc = func(context.Context, int) (int, error)

var errSecret = errors.New("no user s3cret")

// work takes n seconds. For -1 it fails, and for -2 it panics.
func work(_ context.Context, n int) (int, error) {
	switch n {
	case -1:
		return 0, errSecret
	case -2:
		panic("boom")
	}
	time.Sleep(time.Duration(n) * time.Second)
	return n, nil
}

func (r *rig) wrap(fn lookupFunc, opts ...reflectmemo.Option) (lookupFunc, *reflectmemo.Memo) {
	wrapped := reflectmemo.Wrap(fn, append(opts, reflectmemo.WithName("f"), reflectmemo.WithRegistry(r.registry))...)
	m, _ := reflectmemo.Of(wrapped)
	r.t.Cleanup(func() { assert.NoError(r.t, m.Close()) })
	return wrapped, m
}

func (r *rig) call(fn lookupFunc, args ...int) {
	for _, n := range args {
		_, _ = fn(r.t.Context(), n)
	}
}

// collect returns every point that is not zero, as "instrument unit attributes". A
// histogram gives its sum.
func (r *rig) collect() map[string]float64 {
	var data metricdata.ResourceMetrics
	require.NoError(r.t, r.reader.Collect(r.t.Context(), &data))
	points := map[string]float64{}
	for _, scope := range data.ScopeMetrics {
		assert.Equal(r.t, telemetry.ScopeName, scope.Scope.Name)
		for _, m := range scope.Metrics {
			add := func(kind string, attrs attribute.Set, value float64) {
				if value != 0 {
					points[fmt.Sprint(m.Name, " ", kind, " ", m.Unit, " ", attrs.Encoded(attribute.DefaultEncoder()))] = value
				}
			}
			kinds := map[bool]string{true: "counter", false: "updown"}
			switch d := m.Data.(type) {
			case metricdata.Sum[int64]:
				for _, p := range d.DataPoints {
					add(kinds[d.IsMonotonic], p.Attributes, float64(p.Value))
				}
			case metricdata.Sum[float64]:
				for _, p := range d.DataPoints {
					add(kinds[d.IsMonotonic], p.Attributes, p.Value)
				}
			case metricdata.Gauge[int64]:
				for _, p := range d.DataPoints {
					add("gauge", p.Attributes, float64(p.Value))
				}
			case metricdata.Histogram[float64]:
				for _, p := range d.DataPoints {
					assert.Equal(r.t, []float64{1e-6, 60}, []float64{p.Bounds[0], p.Bounds[len(p.Bounds)-1]})
					add("histogram", p.Attributes, p.Sum)
				}
			}
		}
	}
	return points
}

const (
	hits   = "memo.calls counter {call} memo.function.name=f,memo.result=hit"
	misses = "memo.calls counter {call} memo.function.name=f,memo.result=miss"
)

func TestTwoEqualCallsGiveAMissAndAHit(t *testing.T) {
	for name, wrap := range map[string]func(lookupFunc, ...reflectmemo.Option) lookupFunc{"reflective": reflectmemo.Wrap[lookupFunc], "typed": reflectmemo.Ctx1[int, int]} {
		r := newRig(t)
		fn := wrap(work, reflectmemo.WithName("f"), reflectmemo.WithRegistry(r.registry))
		r.call(fn, 0, 0)
		assert.Equal(t, []string{"miss", "hit"}, r.results(), name)
		assert.Subset(t, r.collect(), map[string]float64{hits: 1, misses: 1}, name)
		runtime.KeepAlive(fn)
	}
}

func TestItCoversEarlierFunctionsThroughTheGlobalProvidersUntilStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, registry: registry.New(), reader: sdkmetric.NewManualReader(), spans: tracetest.NewSpanRecorder()}
		otel.SetMeterProvider(sdkmetric.NewMeterProvider(sdkmetric.WithReader(r.reader)))
		otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(r.spans)))
		fn, _ := r.wrap(work)
		r.call(fn, 1)
		stop, err := telemetry.Instrument(r.registry, telemetry.WithMeterProvider(nil))
		require.NoError(t, err)
		r.call(fn, 1)
		assert.Subset(t, r.collect(), map[string]float64{hits: 1, misses: 1})

		require.NoError(t, errors.Join(stop(), stop()))
		r.call(fn, 1, 2)
		assert.Empty(t, r.collect())
		assert.Equal(t, []string{"hit"}, r.results())
	})
}

func TestMisuseIsAnError(t *testing.T) {
	_, err := telemetry.Instrument(nil)
	assert.ErrorContains(t, err, "the registry is nil")
	_, err = telemetry.Instrument(registry.New(), telemetry.WithSpans(9))
	assert.ErrorContains(t, err, "no such SpanMode")
	_, err = telemetry.Instrument(registry.New(), nil)
	assert.ErrorContains(t, err, "option 0 is nil")
}
