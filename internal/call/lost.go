package call

import (
	"cmp"
	"context"
	"log/slog"
	"reflect"
	"runtime/debug"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/render"
)

// This file deals with what is left to nobody: results that the table is done with, and panics
// that have no caller.

// lostPanic reports a panic that no caller is there to get. It is logged even with no logger.
func (f *Function) lostPanic(ctx context.Context, where string, p panicked) {
	defer func() { _ = recover() }()
	f.record.Note(catalog.NoteLostPanic, where+" panicked")
	value := "Goexit"
	if p.value != nil {
		if value = reflect.TypeOf(p.value).String(); !f.record.Redacted && !p.secret {
			value = render.Logged(reflect.ValueOf(p.value))
		}
	}
	cmp.Or(f.spec.Logger, slog.Default()).LogAttrs(ctx, slog.LevelError, "memoized function: "+where+" panicked",
		slog.String("function", f.record.Name), slog.String("panic", value), slog.String("stack", string(p.stack)))
}

// A panicked is a panic that has been recovered. Its value is nil for a Goexit.
type panicked struct {
	value  any
	stack  []byte
	secret bool // the value may quote a hidden argument
}

// tellRemoved is given successful results that were computed for the table, and are not in it.
func (f *Function) tellRemoved(results []reflect.Value) {
	if f.spec.OnRemove == nil {
		return
	}
	defer func() {
		if value := recover(); value != nil {
			f.lostPanic(context.Background(), "OnRemove", panicked{value: value, stack: debug.Stack()})
		}
	}()
	f.spec.OnRemove(results)
}
