package entries

import (
	"reflect"
	"slices"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/sizeof"
)

// A Layout allocates an entry with its value.
type Layout func(results []reflect.Value, details *Details) *cache.Entry

type value interface {
	cache.Value
	// results may leave out a trailing error, and may append to room.
	results(room []reflect.Value) []reflect.Value
	detailsOrNil() *Details
}

type list struct {
	values  []reflect.Value
	details *Details
}

// AsList is the Layout for any function.
func AsList(results []reflect.Value, details *Details) *cache.Entry {
	both := &struct {
		cache.Entry
		list
	}{list: list{results, details}}
	both.Value = &both.list
	return &both.Entry
}

func (l *list) results([]reflect.Value) []reflect.Value { return l.values }
func (l *list) detailsOrNil() *Details                  { return l.details }
func (l *list) Size() int64                             { return sizeOf(l.values, l.details) }

type typed[R any] struct {
	result  R
	details *Details
}

// AsTyped is the Layout for a function that returns an R, and perhaps an error after it.
func AsTyped[R any](results []reflect.Value, details *Details) *cache.Entry {
	both := &struct {
		entry cache.Entry
		value typed[R]
	}{value: typed[R]{signature.As[R](results[0]), details}}
	both.entry.Value = &both.value
	return &both.entry
}

// Typed returns the first result of an entry that was laid out by AsTyped.
func Typed[R any](e *cache.Entry) R { return e.Value.(*typed[R]).result }

func (t *typed[R]) results(room []reflect.Value) []reflect.Value {
	return append(room, reflect.ValueOf(&t.result).Elem())
}

func (t *typed[R]) detailsOrNil() *Details { return t.details }
func (t *typed[R]) Size() int64            { return sizeOf(t.results(nil), t.details) }

func sizeOf(results []reflect.Value, details *Details) int64 {
	values, size := results, reflect.TypeFor[list]().Size()
	if details != nil {
		values = slices.Concat(results, details.Copies(), []reflect.Value{reflect.ValueOf(details.preview)})
		size += reflect.TypeFor[Details]().Size()
	}
	return int64(size+uintptr(len(values))*reflect.TypeFor[reflect.Value]().Size()) + sizeof.Of(values...)
}
