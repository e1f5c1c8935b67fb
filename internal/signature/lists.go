package signature

import "reflect"

// These make a list and what it holds in one allocation, for the typed wrappers. A list of
// arguments has room after it for the results of a hit.

// At returns the addressable value at p, which need not be on the heap.
func At[T any](p *T) reflect.Value { return reflect.ValueOf(p).Elem() }

// List1 lists one value.
func List1[A any](a A) []reflect.Value {
	s := &struct {
		list [1]reflect.Value
		a    A
	}{a: a}
	s.list[0] = At(&s.a)
	return s.list[:]
}

// List2 lists two values.
func List2[A, B any](a A, b B) []reflect.Value {
	s := &struct {
		list [2]reflect.Value
		a    A
		b    B
	}{a: a, b: b}
	s.list[0], s.list[1] = At(&s.a), At(&s.b)
	return s.list[:]
}

// Args1 lists one argument.
func Args1[A any](a A) []reflect.Value {
	s := &struct {
		list [2]reflect.Value
		a    A
	}{a: a}
	s.list[0] = At(&s.a)
	return s.list[:1]
}

// Args2 lists two arguments.
func Args2[A, B any](a A, b B) []reflect.Value {
	s := &struct {
		list [4]reflect.Value
		a    A
		b    B
	}{a: a, b: b}
	s.list[0], s.list[1] = At(&s.a), At(&s.b)
	return s.list[:2]
}

// EachList2 is List2 for n pairs.
func EachList2[A, B any](n int, pair func(i int) (A, B)) [][]reflect.Value {
	lists, all := make([][]reflect.Value, n), make([]struct {
		list [2]reflect.Value
		a    A
		b    B
	}, n)
	for i := range n {
		s := &all[i]
		s.a, s.b = pair(i)
		s.list[0], s.list[1] = At(&s.a), At(&s.b)
		lists[i] = s.list[:]
	}
	return lists
}

// Args3 lists three arguments.
func Args3[A, B, C any](a A, b B, c C) []reflect.Value {
	s := &struct {
		list [5]reflect.Value
		a    A
		b    B
		c    C
	}{a: a, b: b, c: c}
	s.list[0], s.list[1], s.list[2] = At(&s.a), At(&s.b), At(&s.c)
	return s.list[:3]
}
