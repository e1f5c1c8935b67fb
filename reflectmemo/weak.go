package reflectmemo

import (
	"reflect"

	"github.com/memo/memo/internal/observe/catalog"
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

// watchWeak arranges for e, which is about to be put, to go when any of its Weak
// arguments does. It reports false if one has gone already.
func (c *cache) watchWeak(e *entry) bool {
	// The cleanup knows the entry only by its number, since the results might
	// lead back to this cache.
	self, seq := c.self, c.ledger.lastSeq+1
	for _, w := range e.extra().weak {
		object, alive := w.Value()
		if !alive {
			unwatchWeak(e)
			return false
		}
		e.more.cleanups = append(e.more.cleanups, access.OnCollect(object, func() {
			if c := self.Value(); c != nil {
				c.collected(seq)
			}
		}))
	}
	return true
}

func unwatchWeak(e *entry) {
	for _, cleanup := range e.extra().cleanups {
		cleanup.Stop()
	}
	if e.more != nil {
		e.more.cleanups = nil
	}
}

func (c *cache) collected(seq uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.ledger.find(seq); e != nil && c.remove(e) {
		c.record.Count(catalog.Collected)
	}
}
