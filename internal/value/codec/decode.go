package codec

import (
	"math"
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typenames"
	"github.com/memo/memo/internal/value/typerule"
)

// A decoder is the inverse of an encoder. It trusts nothing in the tree.
type decoder struct {
	budget
	numbered []reflect.Value // the shareable values met so far
	types    []reflect.Type  // the registered types met so far
}

// set gives v its new, empty target, before anything inside can refer to it.
func (d *decoder) set(v, reference reflect.Value) {
	if v.Set(reference); shareable(v) {
		d.numbered = append(d.numbered, reference.Convert(v.Type()))
	}
}

func misfit(v reflect.Value) *fieldpath.Error {
	return fieldpath.Errorf("the stored data does not fit %s", v.Type())
}

func misfitUnless(ok bool, v reflect.Value) *fieldpath.Error {
	if ok {
		return nil
	}
	return misfit(v)
}

func (d *decoder) value(v reflect.Value, item any) *fieldpath.Error {
	if t := v.Type(); marshalsItself(t) && !typerule.IsStream(t) {
		return d.marshaler(v, item)
	}
	return d.structure(v, item)
}

func (d *decoder) structure(v reflect.Value, item any) *fieldpath.Error {
	t := v.Type()
	data, isData := item.([]byte)
	items, isList := item.([]any)
	switch class := typerule.Of(t).Class; {
	case structuralObstacle(t) != "":
		return misfitUnless(item == nil, v)
	case item == nil:
		return misfitUnless(typerule.Nilable(t.Kind()), v)
	case class == typerule.Time || class == typerule.Zone:
		return decodeTimeInto(v, items)
	case typerule.IsScalar(t.Kind()):
		return misfitUnless(setScalar(v, item), v)
	case isData && t.Kind() == reflect.String:
		v.SetString(string(data))
		return nil
	case isData && isBytes(t):
		v.SetBytes(data)
		return nil
	case isList:
		return d.composite(v, items)
	}
	if n, ok := item.(uint64); ok && n < uint64(len(d.numbered)) && d.numbered[n].Type() == t {
		v.Set(d.numbered[n])
		return nil
	}
	return misfit(v)
}

func signed(item any) (int64, bool) {
	if n, ok := item.(uint64); ok {
		return int64(n), n <= math.MaxInt64
	}
	n, ok := item.(int64)
	return n, ok
}

func setScalar(v reflect.Value, item any) bool {
	bits, ok := item.(uint64)
	switch {
	case v.CanInt():
		n, ok := signed(item)
		v.SetInt(n)
		return ok && !v.OverflowInt(n)
	case v.CanUint():
		v.SetUint(bits)
		return ok && !v.OverflowUint(bits)
	case v.Kind() == reflect.Float32:
		v.Set(reflect.ValueOf(math.Float32frombits(uint32(bits))).Convert(v.Type()))
		return ok && bits <= math.MaxUint32
	case v.CanFloat():
		v.SetFloat(math.Float64frombits(bits))
		return ok
	case v.CanComplex():
		parts, _ := item.([]any)
		if len(parts) != 2 {
			return false
		}
		re, okRe := parts[0].(uint64)
		im, okIm := parts[1].(uint64)
		v.SetComplex(complex(math.Float64frombits(re), math.Float64frombits(im)))
		return okRe && okIm
	}
	b, ok := item.(bool)
	v.SetBool(b)
	return ok
}

func (d *decoder) composite(v reflect.Value, items []any) *fieldpath.Error {
	switch t := v.Type(); {
	case t.Kind() == reflect.Struct:
		return d.fields(v, items)
	case t.Kind() == reflect.Map && len(items)%2 == 0:
		return d.entries(v, items)
	case t.Kind() == reflect.Interface && len(items) >= 2:
		return d.boxed(v, items)
	case t.Kind() == reflect.Pointer && len(items) == 1:
		if err := d.spend(1, t.Elem().Size()); err != nil {
			return err
		}
		d.set(v, reflect.New(t.Elem()))
		return d.value(v.Elem(), items[0])
	case t.Kind() == reflect.Slice, t.Kind() == reflect.Array && len(items) == t.Len():
		return d.elements(v, items)
	}
	return misfit(v)
}

func (d *decoder) elements(v reflect.Value, items []any) *fieldpath.Error {
	if err := d.spend(len(items), v.Type().Elem().Size()); err != nil {
		return err
	}
	if v.Kind() == reflect.Slice {
		d.set(v, reflect.MakeSlice(v.Type(), len(items), len(items)))
	}
	for i, item := range items {
		if err := d.value(v.Index(i), item); err != nil {
			return err.Under(fieldpath.Index(i))
		}
	}
	return nil
}

func (d *decoder) fields(v reflect.Value, items []any) *fieldpath.Error {
	typenames.RegisterOneofs(v.Type())
	fields := typerule.Of(v.Type()).Fields
	if len(items) != len(fields) {
		return misfit(v)
	}
	for i, f := range fields {
		if f.Unreadable != "" && items[i] == nil {
			continue
		}
		if err := d.value(access.Field(v, f.Index), items[i]); err != nil {
			return err.Under("." + f.Name)
		}
	}
	return nil
}

func (d *decoder) entries(v reflect.Value, items []any) *fieldpath.Error {
	t := v.Type()
	if err := d.spend(len(items)/2, t.Key().Size()+t.Elem().Size()); err != nil {
		return err
	}
	d.set(v, reflect.MakeMapWithSize(t, len(items)/2))
	for i := 0; i < len(items); i += 2 {
		key, value := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
		err := d.value(key, items[i])
		if err == nil {
			err = d.value(value, items[i+1])
		}
		if err == nil && !key.Comparable() {
			err = misfit(key)
		}
		if err != nil {
			return err.Under(fieldpath.MapEntry)
		}
		v.SetMapIndex(key, value)
	}
	return misfitUnless(v.Len() == len(items)/2, v)
}
