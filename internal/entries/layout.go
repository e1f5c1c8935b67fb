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

func (l *list) Size(how cache.Weighing) int64 {
	m, size := meterFor(l, how), sizeof.Slice(l.values)
	for _, v := range l.values {
		size += weighResult(&m, v, how, m.Boxed)
	}
	return size + weighLaid[list](&m, l.details)
}

func meterFor(v value, how cache.Weighing) sizeof.Meter {
	return sizeof.Meter{Holder: reflect.ValueOf(v), Wary: how == cache.Warily}
}

// weighResult has count give a result to m, or else returns its size.
func weighResult(m *sizeof.Meter, v reflect.Value, how cache.Weighing, count func(reflect.Value)) int64 {
	if how == cache.Shallowly {
		return sizeof.Shallow(v)
	}
	if how != cache.Plainly {
		m.Guarded(v)
	}
	count(v)
	return 0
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

func (t *typed[R]) Size(how cache.Weighing) int64 {
	m := meterFor(t, how)
	size := weighResult(&m, reflect.ValueOf(&t.result).Elem(), how, m.Beyond)
	return size + weighLaid[typed[R]](&m, t.details)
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
