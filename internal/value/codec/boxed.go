package codec

import (
	"reflect"

	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typenames"
	"github.com/memo/memo/internal/value/typerule"
)

// This file is the content of an interface, which goes with its type.

var shapes = typenames.Shaper{Shape: Shape}

func (e *encoder) boxed(v reflect.Value) (any, *fieldpath.Error) {
	t := v.Type()
	code, named, ok := shapes.Code(t)
	switch {
	case !ok && obstacle(t) != "":
		return nil, fieldpath.Errorf("%s", obstacle(t))
	case t.Kind() == reflect.Pointer && typerule.Of(t).Shared: // such as io.EOF and elliptic.P256()
		return nil, fieldpath.Errorf("an interface holding %s cannot be rebuilt elsewhere, since programs compare those by address; return a code or a text instead", t)
	case !ok && !typerule.FitsACode(t):
		return nil, fieldpath.Errorf("an interface holding %s cannot be rebuilt elsewhere, since the type nests too deep; give it a name and pass one to reflectmemo.RegisterTypes", t)
	case !ok && typenames.IsListed(t):
		return nil, fieldpath.Errorf("an interface holding %s cannot be rebuilt elsewhere, since two registered types have that name and shape; rename one", t)
	case !ok:
		return nil, fieldpath.Errorf("an interface holding %s cannot be rebuilt elsewhere; pass one to reflectmemo.RegisterTypes", t)
	}
	if len(named) > 0 {
		if err := e.spend(1, t.Size()); err != nil {
			return nil, err
		}
	}
	var names []any
	for _, t := range named {
		names = append(names, e.typeName(t))
	}
	content, err := e.value(v)
	return append([]any{[]byte(code), content}, names...), err
}

// typeName spells out a type the first time, and gives its number after that.
func (e *encoder) typeName(t reflect.Type) any {
	e.version = NamedTypes
	if n, met := e.types[t]; met {
		return n
	}
	if e.types == nil {
		e.types = map[reflect.Type]uint64{}
	}
	e.types[t] = uint64(len(e.types))
	digest := shapes.Digest(t)
	return []any{[]byte(typenames.Name(t)), digest[:]}
}

func (d *decoder) boxed(v reflect.Value, items []any) *fieldpath.Error {
	var named []reflect.Type
	for _, item := range items[2:] {
		t, err := d.typeNamed(item)
		if err != nil {
			return err
		}
		named = append(named, t)
	}
	code, _ := items[0].([]byte)
	t, ok := typerule.FromCode(string(code), named)
	if !ok || t.Kind() == reflect.Interface || !t.AssignableTo(v.Type()) {
		return misfit(v)
	}
	if len(named) > 0 {
		if err := d.spend(1, t.Size()); err != nil {
			return err
		}
	}
	content := reflect.New(t).Elem()
	err := d.value(content, items[1])
	v.Set(content)
	return err
}

func (d *decoder) typeNamed(item any) (reflect.Type, *fieldpath.Error) {
	if n, ok := item.(uint64); ok && n < uint64(len(d.types)) {
		return d.types[n], nil
	}
	var name, digest []byte
	if parts, _ := item.([]any); len(parts) == 2 {
		name, _ = parts[0].([]byte)
		digest, _ = parts[1].([]byte)
	}
	if len(digest) != len(typenames.Digest{}) {
		return nil, fieldpath.Errorf("the stored name of a type is damaged")
	}
	switch found, known := shapes.Find(string(name), typenames.Digest(digest)); {
	case len(found) == 1:
		d.types = append(d.types, found[0])
		return found[0], nil
	case len(found) > 1:
		return nil, fieldpath.Errorf("holds a %.200q, and two registered types have that name and shape; rename one", name)
	case known:
		return nil, fieldpath.Errorf("holds a %.200q of another shape than this program's; change WithVersion when a type changes", name)
	}
	return nil, fieldpath.Errorf("holds a %.200q, which this program does not know; pass one to reflectmemo.RegisterTypes", name)
}
