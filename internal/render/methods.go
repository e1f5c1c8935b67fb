package render

import (
	"fmt"
	"log/slog"
	"reflect"

	"github.com/memo/memo/internal/access"
	"github.com/memo/memo/internal/stackmark"
	"github.com/memo/memo/internal/typerule"
)

// userCode keeps a String method that calls a logged, memoized function from
// being rendered again without end.
var userCode stackmark.Region

var logValuerType = reflect.TypeFor[slog.LogValuer]()

// Hides reports whether values of t choose for themselves what may be shown.
func Hides(t reflect.Type) bool {
	return t.Implements(logValuerType) || t.Kind() != reflect.Pointer && reflect.PointerTo(t).Implements(logValuerType)
}

func (p *printer) unreadable(t reflect.Type, rule *typerule.Rule) bool {
	switch rule.Class {
	case typerule.Handle, typerule.Stream, typerule.Opaque:
		return true
	}
	// The errors of these two packages never change.
	return p.copied && rule.Shared && t.Kind() == reflect.Pointer &&
		t.Elem().PkgPath() != "errors" && t.Elem().PkgPath() != "fmt"
}

// byMethod renders v through LogValue, Error or String if it has one that is
// safe to call, and reports whether it did.
func (p *printer) byMethod(v reflect.Value) bool {
	if Hides(v.Type()) {
		p.logValue(v)
		return true
	}
	if v.NumMethod() == 0 {
		return false
	}
	var method func() string
	err, isError := v.Interface().(error)
	if isError {
		method = err.Error
	} else if s, ok := v.Interface().(fmt.Stringer); ok {
		method = s.String
	} else {
		return false
	}
	scout := scout{printer: p}
	if !scout.harmless(v) {
		// An error's message may already have the secret in it.
		if isError && scout.secret {
			p.write("<" + v.Type().String() + "> " + Redacted)
		}
		return isError && scout.secret
	}
	var text string
	if !call(func() { text = method() }) {
		return false
	}
	p.write(Text(text))
	return true
}

// call runs a user's method, and reports whether it returned.
func call(method func()) (ok bool) {
	defer func() { _ = recover() }()
	return userCode.Enter(method)
}

func (p *printer) logValue(v reflect.Value) {
	if !v.Type().Implements(logValuerType) {
		v = access.Copy(v).Addr()
	}
	var shown slog.Value
	if !call(func() { shown = v.Interface().(slog.LogValuer).LogValue() }) {
		p.write(Redacted)
		return
	}
	p.slogValue(shown)
}

func (p *printer) slogValue(v slog.Value) {
	if v.Kind() != slog.KindGroup {
		p.nested(reflect.ValueOf(v.Any()))
		return
	}
	attrs := v.Group()
	p.list("{", "}", len(attrs), len(attrs), func(i int) {
		p.write(Text(attrs[i].Key) + ": ")
		p.slogValue(attrs[i].Value)
	})
}

// A scout goes ahead of a String or Error method. Such a method could print a
// secret, take a lock that the caller holds, build megabytes of text, or
// overflow the stack on a cycle, which cannot be recovered from. So it is
// called only on a value that is small, plain and free of secrets.
type scout struct {
	*printer
	steps  int
	secret bool
}

const (
	maxScoutSteps = 1000
	bytesPerStep  = 16
)

func (s *scout) spend(steps int) bool {
	s.steps += min(steps, maxScoutSteps)
	return s.steps < maxScoutSteps
}

func (s *scout) harmless(v reflect.Value) bool {
	if typerule.Nilable(v.Kind()) && v.IsNil() {
		return true
	}
	rule := typerule.Of(v.Type())
	if v.Kind() != reflect.Interface && Hides(v.Type()) {
		s.secret = true
		return false
	}
	if !s.spend(1) || s.unreadable(v.Type(), rule) {
		return false
	}
	return rule.Class != typerule.Data || s.harmlessParts(v, rule)
}

func (s *scout) harmlessParts(v reflect.Value, rule *typerule.Rule) bool {
	switch v.Kind() {
	case reflect.String:
		return s.spend(v.Len() / bytesPerStep)
	case reflect.Pointer, reflect.Interface:
		return s.harmless(v.Elem())
	case reflect.Struct:
		v = access.Addressable(v)
		for _, f := range rule.Fields {
			s.secret = s.secret || f.Secret
			if f.Secret || unread(f) && !v.Field(f.Index).IsZero() || !s.harmless(access.Field(v, f.Index)) {
				return false
			}
		}
	case reflect.Slice, reflect.Array, reflect.Map:
		for key, element := range v.Seq2() {
			if !s.harmless(element) || v.Kind() == reflect.Map && !s.harmless(key) || !s.spend(1) {
				return false
			}
		}
	}
	return true
}
