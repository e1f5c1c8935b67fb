package catalog

import (
	"context"
	"slices"
	"time"
)

// An Observer is told of things that take time. A panic in it is swallowed.
type Observer interface {
	// Computed follows each run of the function. The failure may be nil.
	Computed(ctx context.Context, f *Function, d time.Duration, failure error)
	// AskedStore follows each request to the shared store.
	AskedStore(ctx context.Context, f *Function, d time.Duration, failure error)
	// Closed follows a function's leaving the list.
	Closed(f *Function)
}

// A Tracer makes spans. A panic in it, or in its spans, is swallowed.
type Tracer interface {
	// Start returns a nil Span if it does not trace a call that begins so.
	Start(ctx context.Context, f *Function, begins Outcome) (context.Context, Span)
}

// A Span is one traced call or refresh.
type Span interface {
	// Link records that this span depends on other, which may be any Tracer's.
	Link(other Span)
	// Batch gives the numbers of a call with many keys, or of a load of those.
	Batch(keys, hits, misses int)
	End(o Outcome, failure error)
}

func swallow() { _ = recover() }

// A watch is who is looking at a catalog. It is replaced, never changed.
type watch struct {
	observers []Observer
	tracers   []Tracer
	inspected bool
	previews  bool
}

func (c *Catalog) rewatch(change func(*watch)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var w watch
	if old := c.watch.Load(); old != nil {
		w = *old
	}
	w.observers, w.tracers = slices.Clone(w.observers), slices.Clone(w.tracers)
	change(&w)
	c.watch.Store(&w)
}

// Observe reports to o and, unless it is nil, t, until stop is called, which it may be once.
func (c *Catalog) Observe(o Observer, t Tracer) (stop func()) {
	c.rewatch(func(w *watch) {
		if w.observers = append(w.observers, o); t != nil {
			w.tracers = append(w.tracers, t)
		}
	})
	return func() {
		c.rewatch(func(w *watch) {
			i := slices.Index(w.observers, o)
			w.observers = slices.Delete(w.observers, i, i+1)
			w.tracers = slices.DeleteFunc(w.tracers, func(other Tracer) bool { return other == t })
		})
	}
}

// Inspect starts, for good, the bookkeeping that only an inspector needs: size
// curves, hits per entry and, if it shows values, previews of results.
func (c *Catalog) Inspect(values bool) {
	c.rewatch(func(w *watch) { w.inspected, w.previews = true, w.previews || values })
	for _, f := range living(&c.byName) {
		f.recent.mu.Lock()
		f.record(time.Now())
		f.recent.mu.Unlock()
	}
}

// Watched reports whether an inspector and whether a tracer is attached.
func (f *Function) Watched() (inspected, traced bool) {
	w := f.catalog.watch.Load()
	if w == nil {
		return false, false
	}
	return w.inspected, len(w.tracers) > 0
}

// WantsSizes reports whether entries should be weighed as they are stored.
func (f *Function) WantsSizes() bool {
	w := f.catalog.watch.Load()
	return w != nil && (w.inspected || len(w.observers) > 0)
}

// WantsPreviews reports whether results should be rendered as they are stored.
func (f *Function) WantsPreviews() bool {
	w := f.catalog.watch.Load()
	return w != nil && w.previews && !f.Redacted
}

// Computed records a run of the function.
func (f *Function) Computed(ctx context.Context, d time.Duration, failure error) {
	defer f.Stir()
	f.timeComputation(d)
	if failure != nil {
		if Is(failure, ErrPanic) {
			f.Count(Panicked)
		} else {
			f.Count(Failed)
		}
		f.Note(NoteFailure, FailureType(failure))
	}
	f.tell(func(o Observer) { o.Computed(ctx, f, d, failure) })
}

// AskedStore records a request to the shared store.
func (f *Function) AskedStore(ctx context.Context, d time.Duration, failure error) {
	f.asking.add(d)
	f.tell(func(o Observer) { o.AskedStore(ctx, f, d, failure) })
}

func (f *Function) tell(news func(Observer)) {
	if w := f.catalog.watch.Load(); w != nil {
		for i, o := range w.observers {
			if !slices.Contains(w.observers[:i], o) { // it may have been added twice
				safely(func() { news(o) })
			}
		}
	}
}

func safely(f func()) {
	defer swallow()
	f()
}

// Spans are the spans of one call, one from each tracer that wants it.
type Spans []Span

// Trace starts the spans of a call, and returns the context that holds them.
func (f *Function) Trace(ctx context.Context, begins Outcome) (context.Context, Spans) {
	var spans Spans
	if w := f.catalog.watch.Load(); w != nil {
		for _, t := range w.tracers {
			if inner, span := f.startSpan(ctx, t, begins); span != nil {
				ctx, spans = inner, append(spans, span)
			}
		}
	}
	return ctx, spans
}

func (f *Function) startSpan(ctx context.Context, t Tracer, begins Outcome) (context.Context, Span) {
	defer swallow()
	return t.Start(ctx, f, begins)
}

// Link links each span to each of the others.
func (spans Spans) Link(others Spans) {
	for _, s := range spans {
		for _, other := range others {
			safely(func() { s.Link(other) })
		}
	}
}

// Batch is that of each span.
func (spans Spans) Batch(keys, hits, misses int) {
	for _, s := range spans {
		safely(func() { s.Batch(keys, hits, misses) })
	}
}

// End ends the spans.
func (spans Spans) End(o Outcome, failure error) {
	for _, s := range spans {
		safely(func() { s.End(o, failure) })
	}
}
