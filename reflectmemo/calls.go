package reflectmemo

import (
	"errors"
	"reflect"
	"sync"

	"github.com/memo/memo/internal/call"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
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
	m := &Memo{anyFunc: &anyFunc{}}
	m.wrapper = reflect.ValueOf(m.spread(func(t *call.Target, args []reflect.Value) []reflect.Value { return m.fn.CallTarget(t, args) }))
	m.original = reflect.ValueOf(m.spread(func(t *call.Target, args []reflect.Value) []reflect.Value { return t.Body(args) }))
	const name = "reflectmemo.Call"
	info := catalog.Info{
		Name: name, Symbol: name, Signature: signature.Text(m.wrapper.Type()), Limit: callsLimit, Options: []string{},
		Params: []catalog.Param{{Type: "func", Keyed: "identity"}, {Type: "...any", Keyed: "content"}},
	}
	cfg := configure([]Option{WithTable(table.Bounded(callsLimit))})
	return must(m, m.open(cfg.target(reflect.TypeFor[func()]()), cfg, info, nil))
})

// spread returns a func like Call, which binds its arguments for answer.
func (m *Memo) spread(answer func(*call.Target, []reflect.Value) []reflect.Value) func(any, ...any) ([]any, error) {
	return func(fn any, args ...any) ([]any, error) {
		target, values, err := m.bind(append([]any{fn}, args...), false)
		if err != nil {
			return nil, m.fail("Call", err)
		}
		return signature.Interfaces(answer(target, values)), nil
	}
}

// anyFunc lets one Memo serve every func type, by treating the func as one more
// parameter in front of its own.
type anyFunc struct {
	targets sync.Map // reflect.Type to *call.Target
}

func (a *anyFunc) targetFor(args []any) (*call.Target, error) {
	if len(args) == 0 {
		return nil, errors.New("argument 0: want a func, got no arguments")
	}
	v, err := funcValue(args[0])
	if err != nil {
		return nil, errors.New("argument 0: " + err.Error())
	}
	target, ok := a.targets.Load(v.Type())
	if !ok {
		made := call.NewTarget(signature.Of(v.Type(), configure([]Option{ByIdentity(0)}).keys, v.Type()))
		made.Body = func(args []reflect.Value) []reflect.Value { return signature.BodyOf(args[0])(args[1:]) }
		target, _ = a.targets.LoadOrStore(v.Type(), made)
	}
	return target.(*call.Target), nil
}
