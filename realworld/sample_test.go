package realworld

import (
	"bytes"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

// The reasons for which a sample may be bypassed.
const (
	wrote       = "the function wrote to"
	usedUp      = "which the first caller uses up"
	stream      = "is a stream"
	transaction = "is a transaction"
	request     = "is a request object"
)

// with is the arguments of a call. Strings and slices are made anew for each call, in
// memory that is overwritten after it, and so is what a fresh builds.
type (
	with  []any
	fresh func() any
)

// A sample is a real function, two different calls of it, and what is to become of them.
type sample struct {
	fn      any
	calls   [2]with
	reason  string // for being bypassed, or "" if it is to hit
	warning string
	stays   string // why its results cannot leave the process, or "" if they can
	use     any    // a func that takes the first result, and returns what a caller would see
}

func hits(fn any, one, other with) sample { return sample{fn: fn, calls: [2]with{one, other}} }

func bypasses(reason string, fn any, one, other with) sample {
	return sample{fn: fn, calls: [2]with{one, other}, reason: reason}
}

func (s sample) usedBy(use any) sample    { s.use = use; return s }
func (s sample) warns(text string) sample { s.warning = text; return s }

func (s sample) local(why string) sample { s.stays = why; return s }

func (s sample) name() string {
	symbol := runtime.FuncForPC(reflect.ValueOf(s.fn).Pointer()).Name()
	return strings.ReplaceAll(symbol, "/", ".")
}

// memoize also returns a func that gives the registry's present view of fn.
func memoize[F any](t *testing.T, fn F, opts ...reflectmemo.Option) (F, func() registry.Function) {
	t.Helper()
	r := registry.New()
	m, err := reflectmemo.New(fn, append(opts, reflectmemo.WithRegistry(r))...)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, m.Close()) })
	return m.Func().(F), func() registry.Function { return r.Functions()[0] }
}

func (s sample) check(t *testing.T) {
	memoized, view := memoize(t, s.fn)
	order := []int{0, 0, 1, 1, 0}
	var seen [2][]any
	for round, i := range order {
		seen[i] = s.call(s.fn, s.calls[i], false)
		require.Equal(t, seen[i], s.call(memoized, s.calls[i], true), "call %d", round)
	}
	assert.NotEqual(t, seen[0], seen[1], "the two calls must differ")

	f := view()
	if s.reason == "" {
		assert.Equal(t, []uint64{2, 3}, []uint64{f.Stats.Misses, f.Stats.Hits}, "bypassed: %v", f.Bypasses)
		s.checkSaved(t, memoized, seen)
	} else {
		assertBypassed(t, f, s.reason)
	}
	if s.warning == "" {
		assert.Empty(t, f.Warnings)
	} else {
		assert.Contains(t, strings.Join(f.Warnings, "\n"), s.warning)
	}
}

func assertBypassed(t *testing.T, f registry.Function, reason string) {
	t.Helper()
	assert.Equal(t, f.Stats.Calls(), f.Stats.Bypassed)
	assert.NotEmpty(t, f.Bypasses)
	for got := range f.Bypasses {
		assert.Contains(t, got, reason)
	}
}

// call returns what the caller sees of the results, and of its arguments afterwards.
func (s sample) call(fn any, given with, reuse bool) (seen []any) {
	var lent memory
	f, args := reflect.ValueOf(fn), make([]reflect.Value, len(given))
	for i, arg := range given {
		if args[i] = reflect.ValueOf(lent.build(arg)); arg == nil {
			args[i] = reflect.Zero(f.Type().In(i))
		}
	}
	for i, result := range f.Call(args) {
		if i == 0 && s.use != nil {
			result = reflect.ValueOf(s.use).Call([]reflect.Value{result})[0]
		}
		seen = append(seen, observe(result.Interface()))
	}
	for i, arg := range args {
		switch given[i].(type) {
		case fresh, []byte, []string, []int:
			seen = append(seen, observe(arg.Interface()))
		}
	}
	if reuse {
		lent.overwrite()
	}
	return seen
}

// memory is what one call's arguments were made in.
type memory struct {
	buffers [][]byte
	lists   []reflect.Value
}

func (m *memory) build(arg any) any {
	switch arg := arg.(type) {
	case fresh:
		return m.note(arg())
	case string:
		buf := m.note([]byte(arg)).([]byte)
		return unsafe.String(unsafe.SliceData(buf), len(buf))
	case []byte:
		return m.note(slices.Clip(bytes.Clone(arg)))
	case []int:
		return m.note(slices.Clip(slices.Clone(arg)))
	case []string:
		list := make([]string, len(arg))
		for i := range arg {
			list[i] = m.build(arg[i]).(string)
		}
		return m.note(list)
	}
	return arg
}

func (m *memory) note(arg any) any {
	if buf, ok := arg.([]byte); ok {
		m.buffers = append(m.buffers, buf[:cap(buf)])
	} else if v := reflect.ValueOf(arg); v.Kind() == reflect.Slice || v.Kind() == reflect.Map {
		m.lists = append(m.lists, v)
	}
	return arg
}

func (m *memory) overwrite() {
	for _, buf := range m.buffers {
		copy(buf, bytes.Repeat([]byte{'#'}, len(buf)))
	}
	for _, list := range m.lists {
		list.Clear()
	}
}

func TestRealFunctionsGiveTheSameMemoizedAsPlain(t *testing.T) {
	samples := slices.Concat(textSamples(), encodingSamples(), cryptoSamples(), parserSamples(), streamSamples(t),
		httpSamples(t), sqlSamples(t), grpcSamples(t), valueSamples(t))
	registerTypes()
	names, hitting, saved := map[string]bool{}, 0, 0
	for _, s := range samples {
		names[s.name()] = true
		t.Run(s.name(), s.check)
		if s.reason == "" {
			if hitting++; s.stays == "" {
				saved++
			}
		}
	}
	t.Logf("%d samples of %d functions; %d hit, and %d of those can be saved", len(samples), len(names), hitting, saved)
	assert.GreaterOrEqual(t, len(names), 150)
}
