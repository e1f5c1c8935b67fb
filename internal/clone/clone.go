// Package clone makes deep copies, cycles and unexported fields included.
//
// What typerule does not class as data is shared with the original: handles,
// streams and sealed fields. So are errors held by pointer, since errors.Is
// compares them by address.
package clone

import (
	"reflect"

	"github.com/memo/memo/internal/access"
	"github.com/memo/memo/internal/typerule"
)

// A Copier copies values. Those that share a part still share it in their
// copies. The zero Copier is ready to use.
type Copier struct {
	// KeyedOnly leaves at zero the fields tagged hash:"ignore" that refer to
	// other memory. Keying does not read them, so others may be writing there.
	KeyedOnly bool

	copies  map[access.Reference]reflect.Value
	pending []job
	boxes   int // interfaces now being copied, one inside another
}

// A job is a reference whose target has been allocated but not yet filled.
// Putting these off keeps a long list from becoming a deep recursion.
type job struct{ dst, src reflect.Value }

// All returns a deep copy of each value.
func All(values []reflect.Value) []reflect.Value {
	var c Copier
	out := make([]reflect.Value, len(values))
	for i, v := range values {
		out[i] = c.Copy(v)
	}
	return out
}

// Copy returns a deep, addressable copy of v.
func (c *Copier) Copy(v reflect.Value) reflect.Value {
	dst := c.duplicate(v)
	for len(c.pending) > 0 {
		j := c.pending[len(c.pending)-1]
		c.pending = c.pending[:len(c.pending)-1]
		c.fill(j.dst, j.src)
	}
	return dst
}

func (c *Copier) duplicate(src reflect.Value) reflect.Value {
	dst := reflect.New(src.Type()).Elem()
	c.copy(dst, src)
	return dst
}

func (c *Copier) copy(dst, src reflect.Value) {
	rule := typerule.Of(src.Type())
	switch k := src.Kind(); {
	case rule.Flat || rule.Shared || rule.Class != typerule.Data:
		dst.Set(src)
	case k == reflect.Struct:
		c.copyFields(rule, dst, access.Addressable(src))
	case k == reflect.Array:
		c.copyElements(dst, src)
	case !src.IsNil():
		dst.Set(c.target(src))
	}
}

func (c *Copier) copyFields(rule *typerule.Rule, dst, src reflect.Value) {
	for _, f := range rule.Fields {
		to, from := access.Field(dst, f.Index), access.Field(src, f.Index)
		switch {
		case f.Ignored && c.KeyedOnly && !typerule.Of(f.Type).Flat:
		case f.Sealed != "":
			to.Set(from)
		default:
			c.copy(to, from)
		}
	}
}

func (c *Copier) copyElements(dst, src reflect.Value) {
	switch elem := src.Type().Elem(); {
	case elem.Size() == 0:
	case typerule.Of(elem).Flat:
		reflect.Copy(dst, src)
	default:
		for i := range src.Len() {
			c.copy(dst.Index(i), src.Index(i))
		}
	}
}

// target returns the copy of a pointer, slice, map or interface.
func (c *Copier) target(src reflect.Value) reflect.Value {
	if src.Kind() == reflect.Interface {
		inner := src.Elem()
		if rule := typerule.Of(inner.Type()); rule.Flat || rule.Shared || rule.Class != typerule.Data {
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
	var dst reflect.Value
	switch src.Kind() {
	case reflect.Pointer:
		dst = reflect.New(src.Type().Elem()).Convert(src.Type())
	case reflect.Slice:
		dst = reflect.MakeSlice(src.Type(), src.Len(), src.Len())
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
// a box is sealed once made, so a deep nest goes on with a fresh stack instead.
func (c *Copier) box(src reflect.Value) (dst reflect.Value) {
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

func (c *Copier) fill(dst, src reflect.Value) {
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
