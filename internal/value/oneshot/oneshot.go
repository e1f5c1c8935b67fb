// Package oneshot finds the parts of a result that change as a caller uses them, so
// that the next caller would not get what the first did.
package oneshot

import (
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// A search is short where only an interface could hide something, since most hide
// nothing and results can be huge. It is long where a type promises a find.
const (
	maxDepth     = 12
	shortSearch  = 128
	longSearch   = 1_000_000
	anyElement   = "[]"
	usedUpAdvice = "return what is read from it instead or, if every caller may get this very one, use AssumePure"
	sharedAdvice = "if that is meant, use AssumePure; if not, return what is read from it instead"
)

// Possible reports whether Find could find anything in a value of type t.
func Possible(t reflect.Type) bool { return kindOf(t).prospect != none }

// Find looks at v and, through its exported fields, at what it holds. usedUp is a
// part that the first caller leaves useless, such as a reader or a cursor. shared is
// one that callers may share on purpose, such as a file or a channel.
func Find(v reflect.Value) (usedUp, shared *fieldpath.Error) {
	var s search
	s.look(v)
	return s.usedUp, s.shared
}

// Shared is like the second result of Find, for what a type shows of itself.
func Shared(t reflect.Type) *fieldpath.Error {
	if k := kindOf(t); k.use == shared {
		return k.problem(t)
	}
	return nil
}

type search struct {
	usedUp, shared *fieldpath.Error
	steps          int
	path           []string
	seen           map[access.Reference]bool // kept only in a long search
}

func (s *search) isNew(v reflect.Value) bool {
	if s.steps <= shortSearch || v.Kind() != reflect.Pointer {
		return true
	}
	if s.seen == nil {
		s.seen = map[access.Reference]bool{}
	}
	before := len(s.seen)
	s.seen[access.ReferenceOf(v)] = true
	return len(s.seen) > before
}

func (s *search) look(v reflect.Value) {
	k := kindOf(v.Type())
	switch {
	case k.prospect == none, typerule.Nilable(v.Kind()) && v.IsNil():
	case k.use == usedUp:
		if !isStateless(v) {
			s.usedUp = s.here(k.problem(v.Type()))
		}
	case k.use == shared:
		if s.shared == nil && !isStateless(v) {
			s.shared = s.here(k.problem(v.Type()))
		}
	case len(s.path) < maxDepth && s.isNew(v):
		s.lookInside(v, k.prospect)
	}
}

func (s *search) lookInside(v reflect.Value, p prospect) {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		s.step("", v.Elem(), p)
	case reflect.Struct:
		v = access.Addressable(v)
		for _, f := range visibleFields(v.Type()) {
			s.step("."+f.Name, access.Field(v, f.Index), p)
		}
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			if !s.step(anyElement, v.Index(i), p) {
				return
			}
		}
	case reflect.Map:
		for _, value := range v.Seq2() {
			if !s.step(fieldpath.MapEntry, value, p) {
				return
			}
		}
	}
}

// step looks at one part of a value, and reports whether the search goes on.
func (s *search) step(name string, v reflect.Value, p prospect) bool {
	if s.steps++; s.usedUp != nil || s.steps > longSearch || s.steps > shortSearch && p != promised {
		return false
	}
	s.path = append(s.path, name)
	s.look(v)
	s.path = s.path[:len(s.path)-1]
	return true
}

func (s *search) here(problem *fieldpath.Error) *fieldpath.Error {
	return problem.Under(fieldpath.Join(s.path))
}

// isStateless picks out the likes of http.NoBody and io.Discard.
func isStateless(v reflect.Value) bool {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	t := v.Type()
	return t.Size() == 0 || typerule.Of(t).Flat || t.Kind() == reflect.Pointer && (v.IsNil() || t.Elem().Size() == 0)
}
