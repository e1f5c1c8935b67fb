package call

import (
	"reflect"
	"slices"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/oneshot"
	"github.com/memo/memo/internal/value/typerule"
)

// This file tells the registry of ways in which a hit could be wrong unseen.

// warn does nothing for a nil problem.
func (f *Function) warn(kind catalog.NoteKind, problem *fieldpath.Error) {
	if problem != nil {
		f.record.Note(kind, problem.Reason())
	}
}

// warnOfTypes says what the signature shows, before any call.
func (f *Function) warnOfTypes() {
	for _, i := range f.target.Deep() {
		f.warnOfIdentity(f.target, i, f.target.In[i])
	}
	if f.spec.AssumePure {
		return
	}
	for _, i := range f.target.spent {
		f.warn(catalog.NoteSharedResult, oneshot.Shared(f.target.Out[i]).Under(fieldpath.Result(i)))
	}
}

// warnOfArguments says what only a call shows: the types inside interfaces.
func (c *call) warnOfArguments() {
	for _, i := range c.target.Deep() {
		if arg := c.args.Values[i]; arg.Kind() == reflect.Interface && !arg.IsNil() {
			c.fn.warnOfIdentity(c.target, i, arg.Elem().Type())
		} else if c.target != c.fn.target {
			c.fn.warnOfIdentity(c.target, i, arg.Type())
		}
	}
}

func (f *Function) warnOfIdentity(target *Target, position int, t reflect.Type) {
	if unread := typerule.UnreadData(t); unread != nil && !target.HasOwnKeyer() {
		f.warn(catalog.NoteIdentity, fieldpath.Errorf(
			"%s is keyed by its address, so a change to a field such as %s is missed; pass the fields that matter, call Clear after a change or, if it never changes, use ByIdentity(%d)",
			unread.Handle, unread.Field, position).Under(unread.Path).Under(fieldpath.Argument(position)))
	}
}

// warnOfClosures is for a func that was made from the caller's slice or map. What a
// closure has captured cannot be seen, and so cannot be copied.
func (c *call) warnOfClosures(results []reflect.Value) {
	result := slices.IndexFunc(results, func(v reflect.Value) bool { return v.Kind() == reflect.Func && !v.IsNil() })
	if result < 0 || c.fn.spec.AssumePure {
		return
	}
	for _, i := range c.target.Deep() {
		if arg := c.args.Values[i]; (arg.Kind() == reflect.Slice || arg.Kind() == reflect.Map) && arg.Len() > 0 {
			c.fn.warn(catalog.NoteSharedResult, fieldpath.Errorf(
				"is a func that may have kept %s, and would then change when a caller reuses that; have the function copy it and, once it does, use AssumePure",
				fieldpath.Argument(i)).Under(fieldpath.Result(result)))
		}
	}
}
