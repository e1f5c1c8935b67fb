package render

import (
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// A hazard is a reason not to call one of a value's methods.
type hazard uint8

const (
	secret  hazard = 1 << iota // the method could print it
	shared                     // it could take a lock that the caller holds, or race
	foreign                    // it is, or may call, a method that is not trusted
	huge                       // it could build megabytes of text
	unseen                     // the rest may hold any of those, or a cycle that overflows the stack
)

const (
	maxSearchSteps = 1000
	maxSearchBytes = 16 << 10
)

// hazardsIn looks over v, for a bounded time, ahead of a call to one of its methods.
func (p *printer) hazardsIn(v reflect.Value) hazard {
	s := hazardSearch{printer: p}
	s.look(v)
	return s.found
}

type hazardSearch struct {
	*printer
	steps, bytes int
	found        hazard
}

func (s *hazardSearch) note(h hazard, present bool) bool {
	if present {
		s.found |= h
	}
	return present
}

func (s *hazardSearch) exhausted() bool { return s.note(unseen, s.steps > maxSearchSteps) }

func (s *hazardSearch) look(v reflect.Value) {
	if s.steps++; s.exhausted() || typerule.Nilable(v.Kind()) && v.IsNil() {
		return
	}
	rule := typerule.Of(v.Type())
	s.note(secret, v.Kind() != reflect.Interface && Hides(v.Type()))
	if s.note(shared, s.unreadable(v, rule)) {
		return
	}
	if rule.Class == typerule.Data {
		s.note(foreign, textMethod(v) != nil && !s.trusts(v.Type()))
		s.lookInside(v, rule)
	}
}

func (s *hazardSearch) lookInside(v reflect.Value, rule *typerule.Rule) {
	switch k := v.Kind(); {
	case k == reflect.String, k == reflect.Slice && typerule.IsScalar(v.Type().Elem().Kind()) && v.Type().Elem().NumMethod() == 0:
		s.bytes += min(v.Len(), maxSearchBytes)
		s.note(huge, s.bytes >= maxSearchBytes)
	case k == reflect.Pointer, k == reflect.Interface:
		s.look(v.Elem())
	case k == reflect.Struct:
		v = access.Addressable(v)
		for _, f := range rule.Fields {
			if s.note(secret, f.Secret); !s.note(shared, s.unread(f)) {
				s.look(access.Field(v, f.Index))
			}
		}
	case k == reflect.Slice, k == reflect.Array, k == reflect.Map:
		for key, element := range v.Seq2() {
			if s.look(element); k == reflect.Map {
				s.look(key)
			}
			if s.exhausted() {
				return
			}
		}
	}
}
