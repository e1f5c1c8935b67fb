package entries

import (
	"reflect"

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

type bare[V any] struct {
	entry cache.Entry
	value V
}

type detailed[V any] struct {
	bare[V]
	details Details
}

// lay puts an entry, its value and any details in one allocation, so that a hit waits for
// memory only once. It leaves it to the caller to tie them together.
func lay[V any](details *Details) (*cache.Entry, *V, *Details) {
	if details == nil {
		all := new(bare[V])
		return &all.entry, &all.value, nil
	}
	all := &detailed[V]{details: *details}
	return &all.entry, &all.value, &all.details
}

type list struct {
	values  []reflect.Value
	details *Details
}

// AsList is the Layout for any function.
func AsList(results []reflect.Value, details *Details) *cache.Entry {
	e, v, details := lay[list](details)
	e.Value, *v = v, list{results, details}
	return e
}

func (l *list) results([]reflect.Value) []reflect.Value { return l.values }
func (l *list) detailsOrNil() *Details                  { return l.details }

func (l *list) Size(handles bool) int64 {
	var m sizeof.Meter
	for _, v := range l.values {
		if handles {
			m.Guarded(v)
		}
		m.Boxed(v)
	}
	return sizeof.Slice(l.values) + weighLaid[list](&m, l.details)
}

type typed[R any] struct {
	result  R
	details *Details
}

// AsTyped is the Layout for a function that returns an R, and perhaps an error after it.
func AsTyped[R any](results []reflect.Value, details *Details) *cache.Entry {
	e, v, details := lay[typed[R]](details)
	e.Value, *v = v, typed[R]{signature.As[R](results[0]), details}
	return e
}

// Typed returns the first result of an entry that was laid out by AsTyped.
func Typed[R any](e *cache.Entry) R { return e.Value.(*typed[R]).result }

func (t *typed[R]) results(room []reflect.Value) []reflect.Value {
	return append(room, reflect.ValueOf(&t.result).Elem())
}

func (t *typed[R]) detailsOrNil() *Details { return t.details }

func (t *typed[R]) Size(handles bool) int64 {
	var m sizeof.Meter
	result := reflect.ValueOf(&t.result).Elem()
	if handles {
		m.Guarded(result)
	}
	m.Beyond(result)
	return weighLaid[typed[R]](&m, t.details)
}

// weighLaid returns the size of what lay made, and of all that m has been given.
func weighLaid[V any](m *sizeof.Meter, details *Details) int64 {
	if details == nil {
		return sizeof.New[bare[V]]() + m.Bytes()
	}
	size := sizeof.New[detailed[V]]() + details.Weigh(m)
	m.Beyond(reflect.ValueOf(&details.preview).Elem())
	return size + m.Bytes()
}
