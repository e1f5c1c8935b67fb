package reflectmemo

import (
	"fmt"
	"reflect"
	"runtime"
	"sync"
	"weak"

	"github.com/memo/memo/internal/value/access"
)

// Memoize memoizes the func variable that fnPtr points to, in place. Recursive
// calls that go through the variable are then memoized too. Like any write to a
// variable, it must not race with calls.
//
// If the variable is memoized already, its original is wrapped anew with an empty
// table and only these options.
func Memoize(fnPtr any, opts ...Option) (*Memo, error) {
	variable, err := funcVariable(fnPtr)
	if err != nil {
		return nil, fmt.Errorf("reflectmemo: Memoize: %w", err)
	}
	cfg, b := configure(opts), blueprint{original: reflect.ValueOf(variable.Interface()), variable: fnPtr}
	if old, ok := Of(variable.Interface()); ok {
		cfg.require(!cfg.strict, "Strict: the variable is memoized already")
		b.original, b.define = old.original.Convert(variable.Type()), old.define
		if old.define != nil {
			b.original = reflect.Zero(old.original.Type())
		}
		if old.variable == fnPtr {
			b.replaces = old
		}
	}
	m, err := build(b, cfg)
	if err == nil {
		variable.Set(m.wrapper.Convert(variable.Type()))
	}
	return m, err
}

// Unmemoize puts the original function back in the variable that fnPtr points to.
// It closes the Memo if [Memoize] made it for this variable. A wrapper that came
// from elsewhere keeps its results.
func Unmemoize(fnPtr any) error {
	variable, err := funcVariable(fnPtr)
	if err != nil {
		return fmt.Errorf("reflectmemo: Unmemoize: %w", err)
	}
	m, ok := Of(variable.Interface())
	if !ok {
		return fmt.Errorf("reflectmemo: Unmemoize: the %s in the variable is not memoized", variable.Type())
	}
	original := m.original
	if m.define != nil {
		original = plainRecursion(original.Type(), m.define, nil)
	}
	variable.Set(original.Convert(variable.Type()))
	if m.variable == fnPtr {
		return m.Close()
	}
	return nil
}

func funcVariable(fnPtr any) (reflect.Value, error) {
	p := reflect.ValueOf(fnPtr)
	if p.Kind() != reflect.Pointer || p.IsNil() || p.Elem().Kind() != reflect.Func {
		return p, fmt.Errorf("want a pointer to a func variable, such as &fib; got %T", fnPtr)
	}
	_, err := funcValue(p.Elem().Interface())
	return p.Elem(), err
}

// wrappers maps the address of each wrapper's closure to a weak pointer to its
// Memo. The Memo holds the closure, so while it lives the address is its own.
var wrappers sync.Map

// Of returns the Memo behind fn, if fn is a memoized function.
func Of(fn any) (*Memo, bool) {
	v, err := funcValue(fn)
	if err != nil {
		return nil, false
	}
	found, ok := wrappers.Load(access.AddressOf(v).Bits())
	if !ok {
		return nil, false
	}
	m := found.(weak.Pointer[Memo]).Value()
	return m, m != nil
}

// remember lets Of find m by a func that m keeps alive, for as long as it lives.
func (m *Memo) remember(wrapper reflect.Value) {
	address, self := access.AddressOf(wrapper).Bits(), weak.Make(m)
	wrappers.Store(address, self)
	runtime.AddCleanup(m, func(address uint64) { wrappers.CompareAndDelete(address, self) }, address)
}
