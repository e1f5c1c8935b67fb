package telemetry

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/memo/memo/internal/observe/catalog"
)

var durationBuckets = metric.WithExplicitBucketBoundaries(
	1e-6, 5e-6, 25e-6, 1e-4, 5e-4, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

type metrics struct {
	functions    *catalog.Catalog
	registration metric.Registration

	computing, asking                        metric.Float64Histogram
	calls, evictions, mismatches, storeCalls metric.Int64ObservableCounter
	active, entries, limit                   metric.Int64ObservableUpDownCounter
	budgetShare                              metric.Int64ObservableUpDownCounter
	budgetUsage, budgetLimit                 metric.Int64ObservableGauge
	saved                                    metric.Float64ObservableCounter

	mu   sync.Mutex // guards seen; each reader of a provider collects on its own
	seen map[string]history
}

// A history keeps a series from falling when a new function takes over a name, as
// it does when a variable is memoized again.
type history struct {
	id            uint64
	earlier, last catalog.Stats
}

// maxHistories is how many names are remembered, if not all are in use.
const maxHistories = 2000

func newMetrics(meter metric.Meter, functions *catalog.Catalog) (*metrics, error) {
	m := &metrics{functions: functions}
	unit, about := metric.WithUnit, metric.WithDescription
	var errs [13]error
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
	err := errors.Join(errs[:]...)
	if err == nil {
		m.registration, err = meter.RegisterCallback(m.collect,
			m.calls, m.active, m.evictions, m.entries, m.limit, m.saved, m.mismatches, m.storeCalls, m.budgetShare, m.budgetUsage, m.budgetLimit)
	}
	return m, err
}

func (m *metrics) collect(_ context.Context, o metric.Observer) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	seen := make(map[string]history, len(m.seen))
	for _, f := range m.functions.Functions() {
		h := m.seen[f.Name]
		if h.id != f.ID {
			h.id, h.earlier = f.ID, h.last
			h.earlier.Entries, h.earlier.Running = 0, 0
		}
		h.last = f.Stats().Plus(h.earlier)
		seen[f.Name] = h
		m.observe(o, f, h.last)
	}
	for name, h := range m.seen {
		if _, present := seen[name]; !present && len(seen) < maxHistories {
			seen[name] = h
		}
	}
	m.seen = seen
	return nil
}

func (m *metrics) observe(o metric.Observer, f *catalog.Function, s catalog.Stats) {
	name := functionKey.String(f.Name)
	by := func(counter metric.Int64Observable, key attribute.Key, counts map[string]uint64) {
		for value, n := range counts {
			o.ObserveInt64(counter, int64(n), metric.WithAttributes(name, key.String(value)))
		}
	}
	by(m.calls, resultKey, map[string]uint64{"hit": s.Hits, "miss": s.Misses, "shared": s.Shared, "stale": s.Stale, "bypassed": s.Bypassed})
	by(m.evictions, reasonKey, map[string]uint64{"size": s.Evicted, "expired": s.Expired, "collected": s.Collected})
	if f.HasStore {
		by(m.storeCalls, storeResultKey, map[string]uint64{"hit": s.StoreHits, "miss": s.StoreMisses, "error": s.StoreErrors})
	}
	plain := metric.WithAttributes(name)
	o.ObserveInt64(m.active, int64(s.Running), plain)
	o.ObserveInt64(m.entries, int64(s.Entries), plain)
	o.ObserveInt64(m.mismatches, int64(s.Mismatches), plain)
	o.ObserveFloat64(m.saved, s.SavedSeconds, plain)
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
