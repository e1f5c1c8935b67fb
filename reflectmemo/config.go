package reflectmemo

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/memo/memo/internal/call"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/typerule"
	"github.com/memo/memo/registry"
)

// A config is what the options asked for, and what they have found wrong.
type config struct {
	call.Spec
	keys     signature.KeyOptions
	name     string
	registry *registry.Registry
	seeds    []Entry
	chosenBy map[int]string // the option that each of keys.Chosen came from

	topLevelOnly, strict, redact bool
	defined, ownTable            bool // it is being wrapped by Define; it was given a table

	shown    []string                  // the options, as the inspector lists them
	checks   []func(f *signature.Func) // for when all options and the signature are known
	problems []error
}

func configure(opts []Option) *config {
	c := &config{registry: registry.Default()}
	for i, opt := range opts {
		if c.require(opt != nil, "option %d is nil", i) {
			opt(c)
		}
	}
	return c
}

// require records a problem unless ok, and returns ok.
func (c *config) require(ok bool, format string, args ...any) bool {
	if !ok {
		c.problems = append(c.problems, fmt.Errorf(format, args...))
	}
	return ok
}

// refuse records each of an option's problems.
func (c *config) refuse(option string, problems []error) {
	for _, err := range problems {
		c.require(false, "%s: %w", option, err)
	}
}

// later adds a check of an option against the function and the other options.
func (c *config) later(check func(f *signature.Func)) { c.checks = append(c.checks, check) }

// check returns all that is wrong with the options.
func (c *config) check(f *signature.Func) error {
	for _, check := range c.checks {
		check(f)
	}
	return errors.Join(c.problems...)
}

// show lists an option, and returns true for those that are flags.
func (c *config) show(option string) bool {
	c.shown = append(c.shown, option)
	return true
}

func (c *config) duration(option string, d time.Duration) time.Duration {
	c.require(d > 0, "%s(%v): the duration must be positive", option, d)
	c.show(fmt.Sprintf("%s(%v)", option, d))
	return d
}

// A typeList picks the parameters or results that an option's func must have.
type typeList func(*signature.Func) []reflect.Type

func parameters(f *signature.Func) []reflect.Type { return f.In }
func results(f *signature.Func) []reflect.Type    { return f.Out }
func nothing(*signature.Func) []reflect.Type      { return nil }
func one[T any](*signature.Func) []reflect.Type   { return []reflect.Type{reflect.TypeFor[T]()} }

// hook checks a func that was given to an option, and returns the way to call it. It accepts a
// variadic parameter written either way, ...T or []T.
func (c *config) hook(option string, fn any, takes, returns typeList) signature.Body {
	c.require(!slices.Contains(c.shown, option), "%s is given twice; combine the two funcs", option)
	c.show(option)
	v, err := funcValue(fn)
	if !c.require(err == nil, "%s: %w", option, err) {
		return nil
	}
	c.later(func(f *signature.Func) {
		t, in, out := v.Type(), takes(f), returns(f)
		fits := slices.EqualFunc(in, slices.Collect(t.Ins()), reflect.Type.AssignableTo) && slices.Equal(out, slices.Collect(t.Outs()))
		c.require(fits, "%s: want func(%s) (%s), got %s", option, signature.JoinTypes(in), signature.JoinTypes(out), t)
	})
	return signature.BodyOf(v)
}

// hookOf is hook, for a func that returns one R.
func hookOf[R any](c *config, option string, fn any, takes typeList) func([]reflect.Value) R {
	body := c.hook(option, fn, takes, one[R])
	return func(values []reflect.Value) R { return signature.As[R](body(values)[0]) }
}

// resultsHook is hook for a func that is given only successful results, and so may leave out
// the trailing error.
func (c *config) resultsHook(option string, fn any, returns typeList) signature.Body {
	var count int
	if v, err := funcValue(fn); err == nil {
		count = v.Type().NumIn()
	}
	body := c.hook(option, fn, func(f *signature.Func) []reflect.Type {
		if f.CanFail && count == len(f.Out)-1 {
			return f.Out[:count]
		}
		return f.Out
	}, returns)
	return func(values []reflect.Value) []reflect.Value { return body(values[:count]) }
}

func (c *config) expires() bool { return c.Lifetimes.TTL != 0 || c.Lifetimes.FromResults }

// keyAs has the parameters at some positions keyed in another way, and checks each one's type.
func (c *config) keyAs(option string, mode signature.Mode, positions []int, check func(position int, t reflect.Type)) {
	c.require(len(positions) > 0, "%s: no position is given", option)
	if c.keys.Chosen == nil {
		c.keys.Chosen, c.chosenBy = map[int]signature.Mode{}, map[int]string{}
	}
	for _, i := range positions {
		earlier, taken := c.chosenBy[i]
		c.require(!taken || earlier == option, "%s(%d): that parameter is already given to %s", option, i, earlier)
		c.keys.Chosen[i], c.chosenBy[i] = mode, option
		c.later(func(f *signature.Func) {
			if c.require(i >= 0 && i < len(f.In), "%s(%d): the function has %d parameters, counted from 0", option, i, len(f.In)) {
				check(i, f.In[i])
			}
		})
	}
	c.show(option + "(" + strings.Trim(strings.ReplaceAll(fmt.Sprint(positions), " ", ", "), "[]") + ")")
}

func funcValue(fn any) (reflect.Value, error) {
	switch v := reflect.ValueOf(fn); {
	case fn == nil:
		return v, errors.New("want a func, got nil")
	case v.Kind() != reflect.Func:
		return v, fmt.Errorf("want a func, got %T", fn)
	case v.IsNil():
		return v, fmt.Errorf("want a func, got a nil %T", fn)
	default:
		return v, nil
	}
}

func isNil(x any) bool {
	v := reflect.ValueOf(x)
	return x == nil || typerule.Nilable(v.Kind()) && v.IsNil()
}
