package call

import (
	"context"
	"reflect"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/signature"
)

// This file answers the plain hits of a batch, as shortcut.go does those of single calls.

// Hits counts the keys of a batch that the shortcut answers.
type Hits struct {
	fn    *Function // nil if there is no shortcut
	ctx   context.Context
	now   cache.Time
	count int
	saved time.Duration
}

// BeginBatch is followed by Hit for each key, and then by CallMany.
func (f *Function) BeginBatch(ctx context.Context) Hits {
	h := Hits{ctx: signature.OrBackground(ctx)}
	if f.off.Load() {
		return h
	}
	if f.scopedArgs != noShortcut {
		f, _ = f.inScope(h.ctx)
	}
	if f.shortcutArgs == 1 {
		h.fn, h.now = f, f.cache.Now()
	}
	return h
}

// Hit returns the fresh entry of a key, or nil.
func (h *Hits) Hit(key reflect.Value) *cache.Entry {
	f := h.fn
	if f == nil {
		return nil
	}
	e, _ := f.candidate(h.ctx, []reflect.Value{key})
	if e == nil || !f.cache.FreshAt(e, h.now) {
		return nil
	}
	h.count, h.saved = h.count+1, h.saved+e.Cost()
	if inspected, _ := f.record.Watched(); inspected {
		f.observeHit(h.ctx, e, true, false)
	}
	return e
}
