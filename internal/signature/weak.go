package signature

import (
	"reflect"
	"runtime"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
)

// weakOf returns the weak form of a non-nil pointer, which may be in an interface.
func weakOf(arg reflect.Value) (access.Weak, bool) {
	if arg.Kind() == reflect.Interface {
		arg = arg.Elem()
	}
	if arg.Kind() != reflect.Pointer || arg.IsNil() {
		return access.Weak{}, false
	}
	return access.MakeWeak(arg)
}

func encodeWeak(e *keyenc.Encoder, arg reflect.Value) *fieldpath.Error {
	if _, ok := weakOf(arg); !ok && !arg.IsNil() {
		return fieldpath.Errorf("Weak needs a pointer to Go memory; use ByIdentity")
	}
	return e.Identity(arg)
}

// HasWeak reports whether an argument may be collected while it is kept.
func (k *Kept) HasWeak() bool { return k.weak != nil }

// Watch has gone called when any weak argument is collected. It returns nil if one has
// been already.
func (k *Kept) Watch(gone func()) (stop func()) {
	var cleanups []runtime.Cleanup
	stop = func() {
		for _, cleanup := range cleanups {
			cleanup.Stop()
		}
	}
	for _, w := range k.weak {
		object, alive := w.Value()
		if !alive {
			stop()
			return nil
		}
		cleanups = append(cleanups, access.OnCollect(object, gone))
	}
	return stop
}
