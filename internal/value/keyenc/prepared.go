package keyenc

import (
	"fmt"
	"reflect"

	"github.com/mitchellh/hashstructure/v2"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
)

// This file serves types that were prepared for hashstructure. Their methods
// get the receivers and arguments that the library would give them.

// callMethod runs a user's method, and reports whether it went well.
func (e *Encoder) callMethod(name string, method func() error) bool {
	e.Summarized = true
	defer func() {
		if r := recover(); r != nil {
			e.fail(fieldpath.Errorf("its %s method panicked; mend the method, or %s", name, fix).Because(fmt.Errorf("%v", r)))
		}
	}()
	if err := method(); err != nil {
		e.fail(fieldpath.Errorf("its %s method failed; mend the method, or %s", name, fix).Because(err))
	}
	return e.err == nil
}

func receiver(p *Plan, v reflect.Value) any {
	if p.indirect {
		return access.Addressable(v).Addr().Interface()
	}
	return v.Interface()
}

func (e *Encoder) hashable(p *Plan, v reflect.Value) {
	e.callMethod("Hash", func() error {
		h, err := receiver(p, v).(hashstructure.Hashable).Hash()
		e.word(h)
		return err
	})
}

func (e *Encoder) preparedField(p *Plan, f *field, parent, v reflect.Value) {
	plan := f.plan
	if f.Stringer {
		isNil := (v.Kind() == reflect.Interface || v.Kind() == reflect.Pointer) && v.IsNil()
		if e.bool(isNil); isNil {
			return
		}
		if v = e.stringOf(v); e.err != nil {
			return
		}
		plan = PlanFor(v.Type(), p.folded)
	}
	if p.includes && f.Exported {
		var include bool
		e.callMethod("HashInclude", func() (err error) {
			// The library passes the reflect.Value itself, not what it holds.
			include, err = receiver(p, parent).(hashstructure.Includable).HashInclude(f.Name, v)
			return err
		})
		if e.bool(include); !include || e.err != nil {
			return
		}
	}
	switch {
	case f.Unreadable != "" && !f.Stringer:
		e.unreadable(f, v)
	case p.includesMaps && f.Exported:
		e.filteredMap(parent.Interface().(hashstructure.IncludableMap), f.Name, plan, v)
	default:
		e.visit(plan, v)
	}
}

// stringOf returns the text of a field tagged hash:"string".
func (e *Encoder) stringOf(v reflect.Value) reflect.Value {
	var text string
	if s, ok := v.Interface().(fmt.Stringer); ok {
		e.callMethod("String", func() error {
			text = s.String()
			return nil
		})
	} else {
		e.fail(fieldpath.Errorf(`tagged hash:"string", but %s has no String method; add one or drop the tag`, v.Type()))
	}
	return reflect.ValueOf(text)
}

// filteredMap visits v. If it is a map, directly or behind a few pointers and
// interfaces, only the entries that filter accepts count.
func (e *Encoder) filteredMap(filter hashstructure.IncludableMap, name string, p *Plan, v reflect.Value) {
	const maxHops = 8
	for range maxHops {
		if p.op != opPointer && p.op != opInterface || v.IsNil() {
			break
		}
		e.buf = append(e.buf, 1)
		if v = v.Elem(); p.op == opPointer {
			p = p.elem
		} else {
			p = planOf(variant{typ: v.Type(), folded: p.folded, set: p.set})
			e.typeName(p)
		}
	}
	e.buf = append(e.buf, 0)
	if p.op != opMap || v.IsNil() {
		e.visit(p, v)
		return
	}
	kept := reflect.MakeMap(v.Type())
	if e.callMethod("HashIncludeMap", func() error {
		for key, value := range v.Seq2() {
			include, err := filter.HashIncludeMap(name, key.Interface(), value.Interface())
			if err != nil {
				return err
			}
			if include {
				kept.SetMapIndex(key, value)
			}
		}
		return nil
	}) {
		e.visit(p, kept)
	}
}
