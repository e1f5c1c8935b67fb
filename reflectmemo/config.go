package reflectmemo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
	"github.com/memo/memo/keys"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/store"
	"github.com/memo/memo/table"
)

// A config is what the options asked for. Zero values mean "not asked".
type config struct {
	name     string
	version  string
	registry *registry.Registry
	table    table.Table
	store    store.Store
	logger   *slog.Logger
	seeds    []Entry

	keyer      keys.Keyer
	modes      map[int]mode
	contextKey func(context.Context) any

	normalize, when, unless, tags reflect.Value

	ttl, errorTTL, refreshAfter, staleFor time.Duration
	verifyShare                           float64

	commutative, topLevelOnly, forgetAfterCall bool
	strict, copyResults, redact, assumePure    bool

	shown    []string // the options, as the inspector lists them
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

func (c *config) hook(slot *reflect.Value, option string, fn any) {
	c.require(!slot.IsValid(), "%s is given twice; combine the two funcs", option)
	if v, err := funcValue(fn); c.require(err == nil, "%s: %w", option, err) {
		*slot = v
	}
	c.show(option)
}

func (c *config) setMode(option string, m mode, positions []int) {
	c.require(len(positions) > 0, "%s: no position is given", option)
	if c.modes == nil {
		c.modes = map[int]mode{}
	}
	for _, i := range positions {
		earlier, taken := c.modes[i]
		c.require(!taken || earlier == m, "%s(%d): that parameter is already given to %s", option, i, modeOptions[earlier])
		c.modes[i] = m
	}
	c.show(option + "(" + strings.Trim(strings.ReplaceAll(fmt.Sprint(positions), " ", ", "), "[]") + ")")
}

var modeOptions = map[mode]string{ignored: "IgnoreArgs", byIdentity: "ByIdentity", weakly: "Weak"}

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

func isPrintable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}

// check returns all that is wrong with the options, for the given function.
func (c *config) check(fn *function, defined bool) error {
	boolean := []reflect.Type{reflect.TypeFor[bool]()}
	c.checkHook("Normalize", c.normalize, fn.in, fn.in)
	c.checkHook("When", c.when, fn.in, boolean)
	c.checkHook("WithTags", c.tags, fn.in, []reflect.Type{stringsType})
	c.checkHook("Unless", c.unless, fn.out, boolean)
	c.checkPositions(fn)
	c.checkKeyed(fn)
	c.checkTable()

	contexts := len(slices.DeleteFunc(slices.Clone(fn.modes), func(m mode) bool { return m != keyedContext }))
	c.require(c.contextKey == nil || contexts == 1, "ContextKey needs exactly one context.Context parameter to read, and there are %d", contexts)
	c.require(!c.topLevelOnly || defined, "TopLevelOnly needs Define, which alone can tell inner calls from top-level ones")
	c.require(!c.topLevelOnly || !c.forgetAfterCall, "TopLevelOnly with ForgetAfterCall would memoize nothing")
	c.require(!c.forgetAfterCall || c.refreshAfter == 0 && c.store == nil, "ForgetAfterCall cannot go with RefreshAfter or WithStore, whose results outlive the call")
	c.require(c.errorTTL == 0 || fn.canFail, "CacheErrors needs a function whose last result is an error")
	c.require(c.staleFor == 0 || fn.canFail, "StaleOnError needs a function whose last result is an error")
	c.require(c.staleFor == 0 || c.ttl != 0, "StaleOnError needs WithTTL, without which nothing goes stale")
	c.require(c.ttl <= 0 || c.refreshAfter < c.ttl, "RefreshAfter(%v) must be shorter than WithTTL(%v)", c.refreshAfter, c.ttl)
	if c.store != nil {
		c.checkSharing(fn)
	}
	return errors.Join(c.problems...)
}

// checkHook accepts a variadic parameter written either way, ...T or []T.
func (c *config) checkHook(option string, hook reflect.Value, in, out []reflect.Type) {
	if !hook.IsValid() {
		return
	}
	t := hook.Type()
	fits := slices.EqualFunc(in, slices.Collect(t.Ins()), reflect.Type.AssignableTo) && slices.Equal(out, slices.Collect(t.Outs()))
	c.require(fits, "%s: want func(%s) (%s), got %s", option, joinTypes(in), joinTypes(out), t)
}

func joinTypes(types []reflect.Type) string {
	names := make([]string, len(types))
	for i, t := range types {
		names[i] = t.String()
	}
	return strings.Join(names, ", ")
}

func (c *config) checkPositions(fn *function) {
	for _, i := range slices.Sorted(maps.Keys(c.modes)) {
		option := modeOptions[c.modes[i]]
		if !c.require(i >= 0 && i < len(fn.in), "%s(%d): the function has %d parameters, counted from 0", option, i, len(fn.in)) {
			continue
		}
		switch t := fn.in[i]; c.modes[i] {
		case byIdentity:
			c.require(typerule.Nilable(t.Kind()), "ByIdentity(%d): want a pointer, map, slice, channel, func or interface, got %s", i, t)
		case weakly:
			c.require(t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface, "Weak(%d): want a pointer or an interface, got %s", i, t)
		case ignored:
			c.require(c.refreshAfter == 0 || !typerule.IsStream(t) || typerule.IsRequestObject(t), "RefreshAfter would use argument %d, a stream (%s), after its call had returned", i, t)
		}
	}
}

func (c *config) checkKeyed(fn *function) {
	checker, _ := c.keyer.(interface {
		CheckType(reflect.Type) *fieldpath.Error
	})
	for _, i := range fn.keyed {
		if fn.modes[i] != byContent {
			continue
		}
		t := fn.in[i]
		if fn.variadic && i == len(fn.in)-1 {
			t = t.Elem()
		}
		c.require(!c.strict || !typerule.IsStream(t), "Strict: argument %d is a stream (%s), so no call could be cached; use IgnoreArgs or ByIdentity", i, t)
		if checker != nil {
			err := checker.CheckType(fn.in[i]).Under(fieldpath.Argument(i))
			c.require(err == nil, "WithKeyer: %w", err)
		}
	}
	if k := fn.keyed; c.commutative && c.require(len(k) == 2, "Commutative needs exactly two keyed parameters, and there are %d", len(k)) {
		c.require(fn.in[k[0]] == fn.in[k[1]] && fn.modes[k[0]] == fn.modes[k[1]],
			"Commutative needs two parameters of one type, keyed alike; got %s and %s", fn.in[k[0]], fn.in[k[1]])
	}
}

func (c *config) checkTable() {
	if c.table == nil {
		return
	}
	if t, ok := c.table.(interface{ Err() error }); ok {
		c.require(t.Err() == nil, "WithTable: %w", t.Err())
	}
	c.require(reflect.TypeOf(c.table).Kind() == reflect.Pointer && !isNil(c.table), "WithTable: want a non-nil pointer, got %T", c.table)
}
