// Package borrow finds where results point into memory that a caller lent as
// arguments, and copies those parts, so that the caller may reuse its memory.
//
// It copies as little as it can, because programs compare pointers. A pointer that is
// itself among the arguments stays as it is, with all that lies behind it.
package borrow

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// A Loan is the memory that the arguments of one call refer to. The arguments must
// stay alive while it is in use.
type Loan struct {
	results []reflect.Value
	wanted  targets // what the results could refer to
	lent    targets // what the loan has of that

	all spans
	// direct is the part of all that is behind no pointer.
	direct spans
	// used is the slices up to their lengths, and ends is where those with room to
	// spare end.
	used spans
	ends []end
	// texts is the strings, each as it was given.
	texts spans

	pointers  map[pointee]bool
	nodeTypes map[reflect.Type]bool // of the pointers, those that link to their like

	seen    map[access.Reference]bool
	pending []reflect.Value // references that are behind no pointer
	beyond  []reflect.Value // and the others
}

type pointee struct {
	at  uintptr
	typ reflect.Type
}

func pointeeOf(p reflect.Value) pointee { return pointee{p.Pointer(), p.Type().Elem()} }

type end struct {
	at uintptr
	Append
}

// An Append is a result that the function made in the room of a lent slice.
type Append struct {
	To      reflect.Type
	Scratch bool // the slice was lent unread, so all of it is room
}

// For begins the loan that results may point into. It returns nil if they refer to
// nothing at all.
func For(results []reflect.Value) *Loan {
	var wanted targets
	for _, v := range results {
		if v.Kind() == reflect.Interface {
			v = v.Elem()
		}
		if v.IsValid() && (!typerule.Nilable(v.Kind()) || !v.IsNil()) {
			wanted |= factsOf(v.Type()).refersTo
		}
	}
	if wanted == 0 {
		return nil
	}
	return &Loan{results: results, wanted: wanted}
}

// Add lends all of an argument that keying reads. If ownText is set, the argument
// has been through clone.WithOwnText, and those strings are not the caller's.
func (l *Loan) Add(arg reflect.Value, ownText bool) {
	if ownText && arg.Kind() == reflect.Interface && !arg.IsNil() && typerule.Of(arg.Elem().Type()).Flat {
		return
	}
	l.scan(arg, true, !ownText)
}

// AddUnread lends an argument that may not be read, as far as it shows from outside.
func (l *Loan) AddUnread(arg reflect.Value) {
	if arg.Kind() == reflect.Interface {
		arg = arg.Elem()
	}
	switch k := arg.Kind(); {
	case k != reflect.Slice && k != reflect.Pointer, arg.IsNil(), typerule.Of(arg.Type()).Class != typerule.Data:
	case k == reflect.Slice:
		l.lendSlice(arg.Slice(0, 0), true, true)
	default:
		l.lend(arg, true)
	}
}

// scan looks through the memory of v itself, and leaves its references pending.
func (l *Loan) scan(v reflect.Value, direct, text bool) {
	rule := typerule.Of(v.Type())
	switch k := v.Kind(); {
	case rule.Class != typerule.Data, rule.Flat && (!rule.Text || !text), rule.Shared:
	case k == reflect.String:
		if s := v.String(); !access.IsLiteral(s) && l.cover(textSpan(s), textTarget, direct) {
			l.texts = append(l.texts, textSpan(s))
		}
	case k == reflect.Array:
		l.scanElements(v, direct, text)
	case k == reflect.Struct:
		v = access.Addressable(v)
		for _, f := range rule.Fields {
			switch {
			case f.Volatile, f.Unreadable != "":
			case f.Hashed:
				l.AddUnread(access.Field(v, f.Index))
			default:
				l.scan(access.Field(v, f.Index), direct, text)
			}
		}
	case v.IsNil():
	case direct:
		l.pending = append(l.pending, v)
	default:
		l.beyond = append(l.beyond, v)
	}
}

func (l *Loan) scanElements(v reflect.Value, direct, text bool) {
	if factsOf(v.Type().Elem()).refersTo == 0 {
		return
	}
	for i := range v.Len() {
		l.scan(v.Index(i), direct, text)
	}
}

// complete follows the references, first those that are behind no pointer.
func (l *Loan) complete() {
	for len(l.pending)+len(l.beyond) > 0 {
		queue := &l.beyond
		if len(l.pending) > 0 {
			queue = &l.pending
		}
		v := (*queue)[len(*queue)-1]
		*queue = (*queue)[:len(*queue)-1]
		if ref := access.ReferenceOf(v); !l.seen[ref] {
			add(&l.seen, ref)
			l.follow(v, queue == &l.pending)
		}
	}
	l.all, l.direct, l.used = l.all.merged(), l.direct.merged(), l.used.merged()
	slices.SortFunc(l.ends, func(a, b end) int { return cmp.Compare(a.at, b.at) })
}

func (l *Loan) follow(v reflect.Value, direct bool) {
	l.lend(v, direct)
	switch v.Kind() {
	case reflect.Pointer:
		l.scan(v.Elem(), false, true)
	case reflect.Interface:
		l.scan(v.Elem(), direct, true)
	case reflect.Slice:
		l.scanElements(v, direct, true)
	case reflect.Map:
		for key, value := range v.Seq2() {
			l.scan(key, direct, true)
			l.scan(value, direct, true)
		}
	}
}

// lend adds what the reference v leads straight to.
func (l *Loan) lend(v reflect.Value, direct bool) {
	switch t := v.Type(); v.Kind() {
	case reflect.Pointer:
		if add(&l.pointers, pointeeOf(v)); factsOf(t).isNode {
			add(&l.nodeTypes, t)
		}
		l.cover(spanOf(v), factsOf(t.Elem()).holds, false)
	case reflect.Map:
		l.cover(spanOf(v), targetOf(t), direct)
	case reflect.Slice:
		l.lendSlice(v, direct, false)
	}
}

func (l *Loan) lendSlice(v reflect.Value, direct, scratch bool) {
	used, elem := spanOf(v), v.Type().Elem()
	whole := span{used.start, used.start + uintptr(v.Cap())*elem.Size()}
	if l.cover(whole, factsOf(elem).holds, direct) {
		if l.used = append(l.used, used); used != whole {
			l.ends = append(l.ends, end{used.end, Append{v.Type(), scratch}})
		}
	}
}

// cover reports false, having added nothing, if no result could point there.
func (l *Loan) cover(s span, holds targets, direct bool) bool {
	if holds&l.wanted == 0 || s.start == s.end {
		return false
	}
	l.lent, l.all = l.lent|holds, append(l.all, s)
	if direct {
		l.direct = append(l.direct, s)
	}
	return true
}

// appendAt returns nil unless s runs on from the end of a lent slice.
func (l *Loan) appendAt(s span) *Append {
	i, _ := slices.BinarySearchFunc(l.ends, s.start, func(e end, at uintptr) int { return cmp.Compare(e.at, at) })
	if i < len(l.ends) && l.ends[i].at < s.end && l.all.contain(s) && !l.used.contain(s) {
		return &l.ends[i].Append
	}
	return nil
}

func add[K comparable](set *map[K]bool, key K) {
	if *set == nil {
		*set = map[K]bool{}
	}
	(*set)[key] = true
}
