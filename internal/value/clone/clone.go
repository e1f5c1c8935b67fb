// Package clone makes deep copies, cycles and unexported fields included.
//
// What typerule does not class as data is shared with the original: handles,
// streams and unreadable fields. So is what programs compare by address, such as errors.
package clone

import (
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// A Mode says what a copy is for. That decides what becomes of the parts that keying
// does not read, where another goroutine may be writing, and of strings.
type Mode uint8

const (
	// Whole copies those parts like the rest, and shares the bytes of strings.
	Whole Mode = iota
	// Record shares what a Hash method covers, and leaves the rest at zero. Strings
	// are copied as by [Text].
	Record
	// Detach shares those parts. Strings are copied as by [Text].
	Detach

	partial // see Part
)

// All returns a deep, addressable copy of each value. What the values share, their
// copies share.
func All(values []reflect.Value, mode Mode) []reflect.Value {
	return settings{mode: mode}.run(values)
}

// Detached is All in the mode Detach. It tells shared of each part that a copy has
// in common with its original, and whether keying leaves that part unread.
func Detached(values []reflect.Value, shared func(part reflect.Value, unread bool)) []reflect.Value {
	return settings{mode: Detach, shared: shared}.run(values)
}

// Part is like All, but copies only the given references, and the strings there
// that text picks. All else is shared.
func Part(values []reflect.Value, references map[access.Reference]bool, text func(string) bool) []reflect.Value {
	return settings{mode: partial, only: references, onlyText: text}.run(values)
}

type settings struct {
	mode     Mode
	shared   func(part reflect.Value, unread bool) // may be nil
	only     map[access.Reference]bool
	onlyText func(string) bool
}

func (s settings) run(values []reflect.Value) []reflect.Value {
	c := copier{settings: s}
	out := c.all(values)
	// A pointer into the middle of something else, like the one that ends a
	// container/list, shows only once both have been met. It is rare, and is
	// worth a second pass.
	if nestings := access.Nestings(c.followed); nestings != nil {
		c = copier{settings: s, nestings: nestings}
		out = c.all(values)
	}
	return out
}

type copier struct {
	settings
	copies   map[access.Reference]reflect.Value
	texts    map[textID]string // the long strings copied so far
	followed []reflect.Value   // the pointers and slices among the copies
	nestings map[access.Reference]access.Nesting
	pending  []job
	boxes    int // interfaces now being copied, one inside another
}

// A job is a reference whose target has been allocated but not yet filled.
// Putting these off keeps a long list from becoming a deep recursion.
type job struct{ dst, src reflect.Value }

func (c *copier) all(values []reflect.Value) []reflect.Value {
	out := make([]reflect.Value, len(values))
	for i, v := range values {
		out[i] = c.duplicate(v)
	}
	for len(c.pending) > 0 {
		j := c.pending[len(c.pending)-1]
		c.pending = c.pending[:len(c.pending)-1]
		c.fill(j.dst, j.src)
	}
	return out
}

func (c *copier) duplicate(src reflect.Value) reflect.Value {
	dst := reflect.New(src.Type()).Elem()
	c.copy(dst, src)
	return dst
}

func (c *copier) copy(dst, src reflect.Value) {
	rule := typerule.Of(src.Type())
	switch k := src.Kind(); {
	case rule.Flat:
		if dst.Set(src); rule.Text && c.mode != Whole {
			rewriteText(dst, c.text)
		}
	case typerule.Nilable(k) && src.IsNil():
	case c.leaves(rule, src):
		c.share(dst, src, false)
	case k == reflect.Struct:
		c.copyFields(rule, dst, access.Addressable(src))
	case k == reflect.Array:
		c.copyElements(dst, src)
	default:
		dst.Set(c.target(src))
	}
}

// leaves reports whether v, which is neither flat nor nil, is to be shared.
func (c *copier) leaves(rule *typerule.Rule, v reflect.Value) bool {
	switch {
	case rule.Class != typerule.Data:
		return true
	case c.mode == partial && typerule.Nilable(v.Kind()):
		return !c.only[access.ReferenceOf(v)]
	}
	return rule.Shared || rule.Transient != "" && c.mode == Detach
}

func (c *copier) share(dst, src reflect.Value, unread bool) {
	if dst.Set(src); c.shared != nil {
		c.shared(src, unread)
	}
}

func (c *copier) copyFields(rule *typerule.Rule, dst, src reflect.Value) {
	if c.mode == Whole && hasLazyParts(rule, src) && mergeMessage(dst, src) {
		return
	}
	for _, f := range rule.Fields {
		to, from := access.Field(dst, f.Index), access.Field(src, f.Index)
		switch {
		case f.Volatile && c.mode == Record:
		case f.Unreadable != "", f.Volatile && c.mode != Whole, f.Hashed && (c.mode == Record || c.mode == Detach):
			c.share(to, from, true)
		default:
			c.copy(to, from)
		}
	}
}

func (c *copier) copyElements(dst, src reflect.Value) {
	switch elem := src.Type().Elem(); {
	case elem.Size() == 0:
	case c.isShallow(typerule.Of(elem)):
		reflect.Copy(dst, src)
	default:
		for i := range src.Len() {
			c.copy(dst.Index(i), src.Index(i))
		}
	}
}

// isShallow reports whether an assignment is all the copying that a type needs.
func (c *copier) isShallow(rule *typerule.Rule) bool {
	return rule.Flat && (!rule.Text || c.mode == Whole)
}

// target returns the copy of a pointer, slice, map or interface.
func (c *copier) target(src reflect.Value) reflect.Value {
	if src.Kind() == reflect.Interface {
		inner := src.Elem()
		if c.isShallow(typerule.Of(inner.Type())) {
			return src
		}
		if k := inner.Kind(); k != reflect.Struct && k != reflect.Array {
			return c.duplicate(inner)
		}
	}
	ref := access.ReferenceOf(src)
	if made, ok := c.copies[ref]; ok {
		return made
	}
	if n, ok := c.nestings[ref]; ok {
		return n.Within(c.target(n.Outer), src)
	}
	var dst reflect.Value
	switch src.Kind() {
	case reflect.Pointer:
		dst, c.followed = reflect.New(src.Type().Elem()).Convert(src.Type()), append(c.followed, src)
	case reflect.Slice:
		dst, c.followed = reflect.MakeSlice(src.Type(), src.Len(), src.Len()), append(c.followed, src)
	case reflect.Map:
		dst = reflect.MakeMapWithSize(src.Type(), src.Len())
	default:
		dst = c.box(src.Elem())
	}
	if src.Kind() != reflect.Interface {
		c.pending = append(c.pending, job{dst, src})
	}
	if c.copies == nil {
		c.copies = map[access.Reference]reflect.Value{}
	}
	c.copies[ref] = dst
	return dst
}

// box copies the struct or array in an interface. That cannot be put off, since
// a box cannot change once made, so a deep nest goes on with a fresh stack instead.
func (c *copier) box(src reflect.Value) (dst reflect.Value) {
	const boxesPerStack = 10_000
	if c.boxes++; c.boxes%boxesPerStack == 0 {
		done := make(chan reflect.Value)
		go func() { done <- c.duplicate(src) }()
		dst = <-done
	} else {
		dst = c.duplicate(src)
	}
	c.boxes--
	return reflect.ValueOf(dst.Interface()) // boxed once, for all who share it
}

func (c *copier) fill(dst, src reflect.Value) {
	switch src.Kind() {
	case reflect.Pointer:
		c.copy(dst.Elem(), src.Elem())
	case reflect.Slice:
		c.copyElements(dst, src)
	case reflect.Map:
		for key, value := range src.Seq2() {
			dst.SetMapIndex(c.duplicate(key), c.duplicate(value))
		}
	}
}
