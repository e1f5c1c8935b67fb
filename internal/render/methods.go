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

// byMethod renders v through Error or String if it has one that is
// safe to call, and reports whether it did.
func (p *printer) byMethod(v reflect.Value) bool {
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
	found := p.scout(v)
	if isError && found&(secret|unseen) != 0 {
		// A wrapper's message may already have the secret in it.
		p.write("<" + v.Type().String() + "> " + Redacted)
		return true
	}
	var text string
	if found != 0 || !call(func() { text = method() }) {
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
	if p.scout(v)&shared != 0 || !call(func() { shown = v.Interface().(slog.LogValuer).LogValue() }) {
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
