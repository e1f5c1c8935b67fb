package reflectmemo

import (
	"reflect"

	"github.com/memo/memo/internal/value/keyenc"
)

// Compile returns a func of the same type that answers from a frozen copy of the
// table, and calls the original for all else. It takes no lock, counts nothing and
// stores nothing. No later expiry or invalidation reaches it.
func (m *Memo) Compile() any {
	frozen := map[keyenc.Key][]reflect.Value{}
	for _, e := range m.cache.fresh() {
		if e.extra().failure == nil {
			frozen[e.key] = e.results
		}
	}
	answer := func(fn *function, args []reflect.Value) []reflect.Value {
		c := call{memo: m, fn: fn, args: args}
		if c.normalize(); c.wanted() && c.makeKey() == nil {
			if results, ok := frozen[c.key]; ok {
				return m.handOut(fn, results)
			}
		}
		return fn.runAtAnyDepth(c.args)
	}
	if m.anyFunc != nil {
		return m.spreadDoor(answer)
	}
	return reflect.MakeFunc(m.wrapper.Type(), func(args []reflect.Value) []reflect.Value { return answer(m.fn, args) }).Interface()
}
