package telemetry

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"sync"
	"time"
	"weak"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/memo/memo/internal/observe/catalog"
)

var durationBuckets = metric.WithExplicitBucketBoundaries(
	1e-6, 5e-6, 25e-6, 1e-4, 5e-4, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

// metrics are the instruments of one meter, for every registry that reports to it.
type metrics struct {
	meter metric.Meter

	computing, asking                        metric.Float64Histogram
	calls, evictions, mismatches, storeCalls metric.Int64ObservableCounter
	active, entries, limit                   metric.Int64ObservableUpDownCounter
	memory, budgetShare                      metric.Int64ObservableUpDownCounter
	budgetUsage, budgetLimit                 metric.Int64ObservableGauge
	saved                                    metric.Float64ObservableCounter

	mu         sync.Mutex // each reader of a provider collects on its own
	registries []*catalog.Catalog
	totals     totals
}

// inUse has the metrics of each meter, since the SDK adds up what several callbacks report for
// one series, and that sum would fall when one stopped. For the same reason a callback is never
// unregistered, and keeps its totals for as long as its provider lives.
var inUse struct {
	sync.Mutex
	metrics []weak.Pointer[metrics]
}

// metricsOf makes them if the meter has none yet.
func metricsOf(meter metric.Meter) (*metrics, error) {
	inUse.Lock()
	defer inUse.Unlock()
	inUse.metrics = slices.DeleteFunc(inUse.metrics, func(p weak.Pointer[metrics]) bool { return p.Value() == nil })
	for _, p := range inUse.metrics {
		if m := p.Value(); m != nil && reflect.ValueOf(meter).Comparable() && m.meter == meter {
			return m, nil
		}
	}
	m, err := newMetrics(meter)
	if err == nil {
		inUse.metrics = append(inUse.metrics, weak.Make(m))
	}
	return m, err
}

// report has the meter report a registry's functions until stop is called.
func (m *metrics) report(functions *catalog.Catalog) (stop func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.registries = append(m.registries, functions)
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		for _, f := range functions.Functions() {
			m.totals.update(f, true)
		}
		i := slices.Index(m.registries, functions)
		m.registries = slices.Delete(m.registries, i, i+1)
	}
}

func newMetrics(meter metric.Meter) (*metrics, error) {
	m := &metrics{meter: meter}
	unit, about := metric.WithUnit, metric.WithDescription
	var errs [14]error
	m.calls, errs[0] = meter.Int64ObservableCounter("memo.calls", unit("{call}"), about("Calls of a memoized function, by how they were answered."))
	m.computing, errs[1] = meter.Float64Histogram("memo.compute.duration", unit("s"), about("Time taken by runs of the function itself."), durationBuckets)
	m.active, errs[2] = meter.Int64ObservableUpDownCounter("memo.compute.active", unit("{call}"), about("Runs of the function that are under way."))
	m.evictions, errs[3] = meter.Int64ObservableCounter("memo.evictions", unit("{entry}"), about("Entries that left the table without being invalidated."))
	m.entries, errs[4] = meter.Int64ObservableUpDownCounter("memo.entry.count", unit("{entry}"), about("Entries in the table."))
	m.limit, errs[5] = meter.Int64ObservableUpDownCounter("memo.entry.limit", unit("{entry}"), about("The most entries that the table holds."))
	m.saved, errs[6] = meter.Float64ObservableCounter("memo.saved.time", unit("s"), about("Time that the hits would have taken to compute."))
	m.mismatches, errs[7] = meter.Int64ObservableCounter("memo.verify.mismatches", unit("{call}"), about("Hits whose results Verify could not reproduce."))
	m.storeCalls, errs[8] = meter.Int64ObservableCounter("memo.store.requests", unit("{request}"), about("Requests to the shared store, by how they ended."))
	m.asking, errs[9] = meter.Float64Histogram("memo.store.duration", unit("s"), about("Time taken by lookups in the shared store."), durationBuckets)
	m.budgetShare, errs[10] = meter.Int64ObservableUpDownCounter("memo.budget.share", unit("By"), about("Memory that the function's entries take in its budget."))
	// These two are gauges, since several registries may report one budget, and the SDK would add up sums.
	m.budgetUsage, errs[11] = meter.Int64ObservableGauge("memo.budget.usage", unit("By"), about("Memory in use in a budget, by all its functions."))
	m.budgetLimit, errs[12] = meter.Int64ObservableGauge("memo.budget.limit", unit("By"), about("The most memory that a budget may use."))
	m.memory, errs[13] = meter.Int64ObservableUpDownCounter("memo.memory.usage", unit("By"), about("Estimated memory of the entries in the table."))
	err := errors.Join(errs[:]...)
	if err == nil {
		_, err = meter.RegisterCallback(m.collect,
			m.calls, m.active, m.evictions, m.entries, m.limit, m.saved, m.mismatches, m.storeCalls, m.memory, m.budgetShare, m.budgetUsage, m.budgetLimit)
	}
	return m, err
}

func (m *metrics) collect(_ context.Context, o metric.Observer) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.registries) == 0 {
		m.totals.restart()
		return nil
	}
	for i, r := range m.registries {
		if slices.Index(m.registries, r) < i {
			continue
		}
		for _, f := range r.Functions() {
			m.observeLevels(o, f, m.totals.update(f, true))
		}
	}
	m.totals.prune()
	for _, s := range m.totals.series {
		m.observeCounters(o, s)
		s.reported = s.total
	}
	return nil
}

// Closed implements catalog.Observer.
func (m *metrics) Closed(f *catalog.Function) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.totals.update(f, false)
}

type labelled struct {
	label string
	count uint64
}

// observeCounters keeps to one order, so that the SDK puts the same series in its overflow each time.
func (m *metrics) observeCounters(o metric.Observer, of *series) {
	name, s := functionKey.String(of.name), of.total
	by := func(counter metric.Int64Observable, key attribute.Key, counts ...labelled) {
		for _, c := range counts {
			o.ObserveInt64(counter, int64(c.count), metric.WithAttributes(name, key.String(c.label)))
		}
	}
	by(m.calls, resultKey, labelled{"hit", s.Hits}, labelled{"miss", s.Misses}, labelled{"shared", s.Shared}, labelled{"stale", s.Stale}, labelled{"bypassed", s.Bypassed})
	by(m.evictions, reasonKey, labelled{"size", s.Evicted}, labelled{"expired", s.Expired}, labelled{"collected", s.Collected})
	if of.hasStore {
		by(m.storeCalls, storeResultKey, labelled{"hit", s.StoreHits}, labelled{"miss", s.StoreMisses}, labelled{"error", s.StoreErrors})
	}
	o.ObserveInt64(m.mismatches, int64(s.Mismatches), metric.WithAttributes(name))
	o.ObserveFloat64(m.saved, s.SavedSeconds, metric.WithAttributes(name))
}

func (m *metrics) observeLevels(o metric.Observer, f *catalog.Function, s catalog.Stats) {
	name := functionKey.String(f.Name)
	plain := metric.WithAttributes(name)
	o.ObserveInt64(m.active, int64(s.Running), plain)
	o.ObserveInt64(m.entries, int64(s.Entries), plain)
	o.ObserveInt64(m.memory, f.Table.Bytes(), plain)
	if f.Limit > 0 {
		o.ObserveInt64(m.limit, int64(f.Limit), plain)
	}
	if b := f.Table.BudgetUse(); b != nil {
		id := budgetKey.Int64(int64(b.ID))
		o.ObserveInt64(m.budgetShare, b.Share, metric.WithAttributes(name, id))
		o.ObserveInt64(m.budgetUsage, b.Used, metric.WithAttributes(id))
		o.ObserveInt64(m.budgetLimit, b.Limit, metric.WithAttributes(id))
	}
}

func (m *metrics) Computed(ctx context.Context, f *catalog.Function, d time.Duration, failure error) {
	record(ctx, m.computing, f, d, failure)
}

func (m *metrics) AskedStore(ctx context.Context, f *catalog.Function, d time.Duration, failure error) {
	record(ctx, m.asking, f, d, failure)
}

func record(ctx context.Context, h metric.Float64Histogram, f *catalog.Function, d time.Duration, failure error) {
	name := functionKey.String(f.Name)
	if failure != nil {
		h.Record(ctx, d.Seconds(), metric.WithAttributes(name, errorTypeKey.String(catalog.FailureType(failure))))
		return
	}
	named, ok := f.MetricOptions.Load().([]metric.RecordOption)
	if !ok {
		named = []metric.RecordOption{metric.WithAttributeSet(attribute.NewSet(name))}
		f.MetricOptions.Store(named)
	}
	h.Record(ctx, d.Seconds(), named...)
}
