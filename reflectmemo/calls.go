package reflectmemo

import (
	"errors"
	"reflect"
	"slices"
	"sync"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/table"
)

// callsLimit is the size of the table that Call and Apply share.
const callsLimit = 10_000

// Call calls fn through a table that the whole program shares, keyed by the func
// value and the arguments. The error is for arguments that do not fit; fn's own is
// among the results.
//
// Each evaluation of a method value or of a closure that captures variables makes
// a new func value, which never hits. Keep it in a variable. For that reason too,
// the table is bounded, at 10,000 entries.
func Call(fn any, args ...any) ([]any, error) { return Apply(fn, args) }

// Apply is [Call] with the arguments in a slice.
func Apply(fn any, args []any) ([]any, error) { return Calls().Call(append([]any{fn}, args...)...) }

// Calls returns the table of [Call] and [Apply], which joins the default registry
// when first used. In its entries and methods, the func is argument 0.
func Calls() *Memo { return calls() }

var calls = sync.OnceValue(func() *Memo {
	m := &Memo{anyFunc: &anyFunc{}, fn: &function{}}
	m.wrapper = reflect.ValueOf(m.spreadDoor(m.call))
	m.original = reflect.ValueOf(m.spreadDoor(func(fn *function, args []reflect.Value) []reflect.Value { return fn.run(args) }))
	const name = "reflectmemo.Call"
	info := catalog.Info{
		Name: name, Symbol: name, Signature: signatureText(m.wrapper.Type()), Limit: callsLimit, Options: []string{},
		Params: []catalog.Param{{Type: "func", Keyed: "identity"}, {Type: "...any", Keyed: "content"}},
	}
	return must(m, m.open(configure([]Option{WithTable(table.Bounded(callsLimit))}), info, nil))
})

// spreadDoor returns a func like Call, which binds its arguments for answer.
func (m *Memo) spreadDoor(answer func(*function, []reflect.Value) []reflect.Value) func(any, ...any) ([]any, error) {
	return func(fn any, args ...any) ([]any, error) {
		bound, values, err := m.bind(append([]any{fn}, args...), false)
		if err != nil {
			return nil, m.fail("Call", err)
		}
		return interfaces(answer(bound, values)), nil
	}
}

// anyFunc lets one Memo serve every func type, by treating the func as one more
// parameter in front of its own.
type anyFunc struct {
	functions sync.Map // reflect.Type to *function
}

func (a *anyFunc) functionFor(args []any) (*function, error) {
	if len(args) == 0 {
		return nil, errors.New("argument 0: want a func, got no arguments")
	}
	v, err := funcValue(args[0])
	if err != nil {
		return nil, errors.New("argument 0: " + err.Error())
	}
	t := v.Type()
	if fn, ok := a.functions.Load(t); ok {
		return fn.(*function), nil
	}
	fn := &function{run: func(args []reflect.Value) []reflect.Value { return invoke(args[0], args[1:]) }}
	in := slices.AppendSeq([]reflect.Type{t}, t.Ins())
	fn.plan(signatureOf(in, slices.Collect(t.Outs()), t.IsVariadic()), configure([]Option{ByIdentity(0)}))
	a.functions.Store(t, fn)
	return fn, nil
}
