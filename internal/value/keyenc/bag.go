package keyenc

import (
	"bytes"
	"cmp"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
)

// A bag is the entries of a map or the elements of a set. Each is encoded, and
// the encodings are then sorted, which takes the order out of the key.
//
// Entries that reach a cycle refer to each other by number, so they cannot be
// moved once written. They stay in the order in which they were visited, and
// for that reason a map's entries are put in order beforehand, as far as a
// shallow look at their keys allows.
type bag struct {
	key, elem    *Plan // key is nil for a set
	keys, values reflect.Value
	order        []int // nil means as they come
	firstSpan    int
	loops        int
}

// A span is one entry's place in the buffer.
type span struct{ start, end int }

func mapEntries(m reflect.Value) (keys, values reflect.Value) {
	keys = reflect.MakeSlice(reflect.SliceOf(m.Type().Key()), m.Len(), m.Len())
	values = reflect.MakeSlice(reflect.SliceOf(m.Type().Elem()), m.Len(), m.Len())
	for i, it := 0, m.MapRange(); i < keys.Len() && it.Next(); i++ {
		keys.Index(i).SetIterKey(it)
		values.Index(i).SetIterValue(it)
	}
	return keys, values
}

func (e *Encoder) openBag(key, elem *Plan, keys, values reflect.Value) *bag {
	e.Uint(uint64(values.Len()))
	b := &bag{key: key, elem: elem, keys: keys, values: values, firstSpan: len(e.spans), loops: e.loops}
	if key != nil && (key.mayLoop || elem.mayLoop) && keys.Len() > 1 {
		b.order = visitingOrder(key, keys)
	}
	return b
}

// stepBag visits part i, counting keys and values alike, and reports whether
// there was one.
func (e *Encoder) stepBag(b *bag, i int) bool {
	entry, isValue := i, false
	if b.key != nil {
		entry, isValue = i/2, i%2 == 1
	}
	if !isValue && entry > 0 {
		e.spans[len(e.spans)-1].end = len(e.buf)
	}
	if entry == b.values.Len() || b.key == nil && entry > 0 && b.elem.typ.Size() == 0 {
		if e.loops == b.loops {
			e.sortSpans(e.spans[b.firstSpan:])
		}
		e.spans = e.spans[:b.firstSpan]
		return false
	}
	if !isValue {
		e.spans = append(e.spans, span{start: len(e.buf)})
	}
	if b.order != nil {
		entry = b.order[entry]
	}
	if isValue || b.key == nil {
		e.visit(b.elem, b.values.Index(entry))
	} else {
		e.visit(b.key, b.keys.Index(entry))
	}
	return true
}

// sortSpans sorts adjacent entries that end where the buffer does.
func (e *Encoder) sortSpans(spans []span) {
	if len(spans) < 2 {
		return
	}
	buf := e.buf
	start, end := spans[0].start, len(buf)
	slices.SortFunc(spans, func(a, b span) int { return bytes.Compare(buf[a.start:a.end], buf[b.start:b.end]) })
	for _, s := range spans {
		buf = append(buf, buf[s.start:s.end]...)
	}
	copy(buf[start:], buf[end:])
	e.buf = buf[:end]
}

type mapScratch struct{ key, elem reflect.Value }

// flatMap is a bag of flat entries, which needs no frame and no allocation.
func (e *Encoder) flatMap(p *Plan, m reflect.Value) {
	s, ok := p.scratch.Get().(*mapScratch)
	if !ok {
		s = &mapScratch{reflect.New(p.key.typ).Elem(), reflect.New(p.elem.typ).Elem()}
	}
	e.Uint(uint64(m.Len()))
	first := len(e.spans)
	for it := m.MapRange(); it.Next() && e.afford(0); {
		s.key.SetIterKey(it)
		s.elem.SetIterValue(it)
		start := len(e.buf)
		e.flat(p.key, s.key)
		e.flat(p.elem, s.elem)
		e.spans = append(e.spans, span{start, len(e.buf)})
	}
	e.sortSpans(e.spans[first:])
	e.spans = e.spans[:first]
	p.scratch.Put(s)
}

// visitingOrder sorts a map's keys by their sketches. Keys that look alike fall
// back on their addresses, so that one value at least keeps one key.
func visitingOrder(p *Plan, keys reflect.Value) []int {
	order := make([]int, keys.Len())
	sketches := make([]span, keys.Len())
	e := NewEncoder()
	defer e.Discard()
	for i := range order {
		order[i] = i
		sketches[i].start = len(e.buf)
		e.sketch(p, keys.Index(i), sketchHops)
		sketches[i].end = len(e.buf)
	}
	slices.SortFunc(order, func(i, j int) int {
		a, b := sketches[i], sketches[j]
		if c := bytes.Compare(e.buf[a.start:a.end], e.buf[b.start:b.end]); c != 0 {
			return c
		}
		return cmp.Compare(addressIn(keys.Index(i)), addressIn(keys.Index(j)))
	})
	return order
}

const sketchHops = 3

// Sketch returns, in bounded time, a key that equal values share and that
// different ones often do not. For a flat value it is exact.
func Sketch(v reflect.Value) Key {
	e := NewEncoder()
	e.sketch(PlanFor(v.Type(), false), v, sketchHops)
	return e.Finish()
}

// sketch writes the flat parts of v that lie within a few references of it.
func (e *Encoder) sketch(p *Plan, v reflect.Value, hops int) {
	switch {
	case p.flat:
		e.flat(p, v)
	case p.op == opStruct:
		v = access.Addressable(v)
		for _, f := range p.fields {
			if f.Unreadable == "" {
				e.sketch(f.plan, access.Field(v, f.Index), min(hops, 1))
			}
		}
	case p.op == opArray && v.Len() > 0:
		e.sketch(p.elem, v.Index(0), hops)
	case p.op == opSlice || p.op == opMap:
		e.Uint(uint64(v.Len()))
	case hops == 0:
	case p.op == opPointer && !v.IsNil():
		e.sketch(p.elem, v.Elem(), hops-1)
	case p.op == opInterface && !v.IsNil():
		dynamic := PlanFor(v.Elem().Type(), p.folded)
		e.buf = append(e.buf, dynamic.typeName...)
		e.sketch(dynamic, v.Elem(), hops-1)
	}
}

func addressIn(v reflect.Value) uintptr {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if v.Kind() == reflect.Pointer {
		return v.Pointer()
	}
	return 0
}
