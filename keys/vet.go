package keys

import (
	"fmt"
	"iter"
	"reflect"
	"time"

	"github.com/mitchellh/hashstructure/v2"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// hashstructure recurses, and walks a shared part each time that it meets it.
const (
	maxVetDepth = 10_000
	maxVetSteps = 2_000_000
)

const useDefault = "use the default keyer"

// A vetter goes where hashstructure would go, and finds what it would misread.
type vetter struct {
	opts  *hashstructure.HashOptions
	types map[vetted]bool
	path  map[access.Reference]bool
	steps int

	// unhashed is what the library would miss beside each promoted Hash method.
	unhashed []any
	inMaps   int
}

type vetted struct {
	typ         reflect.Type
	addressable bool
}

func newVetter(opts *hashstructure.HashOptions) *vetter {
	return &vetter{opts: opts, types: map[vetted]bool{}, path: map[access.Reference]bool{}}
}

// judge looks at t itself, and says whether the library goes on inside it.
func judge(t reflect.Type, addressable bool) (lookInside bool, _ *fieldpath.Error) {
	hashable := reflect.TypeFor[hashstructure.Hashable]()
	switch k := t.Kind(); {
	case typerule.IsStream(t):
		return false, fieldpath.Errorf("%s is a stream, which changes as it is used; use IgnoreArgs or tag the field to be ignored", t)
	case k == reflect.Func, k == reflect.UnsafePointer, k == reflect.Uintptr, k == reflect.Complex128:
		return false, fieldpath.Errorf("hashstructure cannot hash a %s; %s", k, useDefault)
	case t == reflect.TypeFor[time.Time]():
		return false, nil
	case k == reflect.Struct && (t.Implements(hashable) || addressable && reflect.PointerTo(t).Implements(hashable)):
		return false, nil
	}
	return true, nil
}

// fields yields the fields of t that the library walks, and with a problem
// those that it would pass over in silence.
func (w *vetter) fields(t reflect.Type) iter.Seq2[reflect.StructField, *fieldpath.Error] {
	return func(yield func(reflect.StructField, *fieldpath.Error) bool) {
		for f := range t.Fields() {
			var problem *fieldpath.Error
			tag, stringer := f.Tag.Get(w.opts.TagName), f.Type.Implements(reflect.TypeFor[fmt.Stringer]())
			switch {
			case f.Name == "_", tag == "ignore", tag == "-":
				continue
			case !f.IsExported():
				problem = fieldpath.Errorf("hashstructure cannot see an unexported field; export it, tag it to be ignored, or %s", useDefault)
			case tag == "string" && !stringer && f.Type.Kind() != reflect.Interface:
				problem = fieldpath.Errorf("tagged as a string, but %s has no String method; add one or drop the tag", f.Type)
			case tag == "string", w.opts.UseStringer && stringer:
				continue
			}
			if !yield(f, problem) {
				return
			}
		}
	}
}

func (w *vetter) vetType(t reflect.Type, addressable bool) *fieldpath.Error {
	lookInside, problem := judge(t, addressable)
	if !lookInside || w.types[vetted{t, addressable}] {
		return problem
	}
	w.types[vetted{t, addressable}] = true
	switch t.Kind() {
	case reflect.Pointer:
		return w.vetType(t.Elem(), true)
	case reflect.Slice, reflect.Array:
		return w.vetType(t.Elem(), addressable || t.Kind() == reflect.Slice).Under("[]")
	case reflect.Map:
		if problem = w.vetType(t.Key(), false); problem == nil {
			problem = w.vetType(t.Elem(), false)
		}
		return problem.Under(fieldpath.MapEntry)
	case reflect.Struct:
		for f, problem := range w.fields(t) {
			if problem == nil {
				problem = w.vetType(f.Type, addressable)
			}
			if problem != nil {
				return problem.Under("." + f.Name)
			}
		}
	}
	return nil
}

func (w *vetter) vetValue(v reflect.Value, depth int) *fieldpath.Error {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if !v.IsValid() {
		return nil
	}
	if w.steps++; w.steps > maxVetSteps || depth > maxVetDepth {
		return fieldpath.Errorf("more than the %d parts or %d levels that hashstructure is given; %s", maxVetSteps, maxVetDepth, useDefault)
	}
	if lookInside, problem := judge(v.Type(), v.CanAddr()); problem == nil && !lookInside {
		return w.vetBesideHash(v, depth)
	} else if !lookInside {
		return problem
	}
	if k := v.Kind(); k == reflect.Pointer || k == reflect.Slice || k == reflect.Map {
		ref := access.ReferenceOf(v)
		if w.path[ref] {
			return fieldpath.Errorf("hashstructure cannot follow a cycle; %s", useDefault)
		}
		w.path[ref] = true
		defer delete(w.path, ref)
	}
	return w.vetParts(v, depth+1)
}

func (w *vetter) vetParts(v reflect.Value, depth int) *fieldpath.Error {
	switch v.Kind() {
	case reflect.Pointer:
		return w.vetValue(v.Elem(), depth)
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			if problem := w.vetValue(v.Index(i), depth); problem != nil {
				return problem.Under(fieldpath.Index(i))
			}
		}
	case reflect.Map:
		w.inMaps++
		defer func() { w.inMaps-- }()
		for key, value := range v.Seq2() {
			problem := w.vetValue(key, depth)
			if problem == nil && !v.MapIndex(key).IsValid() {
				problem = fieldpath.Errorf("hashstructure cannot read the value of a NaN key; %s", useDefault)
			}
			if problem == nil {
				problem = w.vetValue(value, depth)
			}
			if problem != nil {
				return problem.Under(fieldpath.MapEntry)
			}
		}
	case reflect.Struct:
		for f, problem := range w.fields(v.Type()) {
			if problem == nil {
				problem = w.vetValue(v.Field(f.Index[0]), depth)
			}
			if problem != nil {
				return problem.Under("." + f.Name)
			}
		}
	}
	return nil
}
