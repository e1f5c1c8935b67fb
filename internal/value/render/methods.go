package render

import (
	"fmt"
	"log/slog"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/stackmark"
	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// userCode keeps a String method that calls a logged, memoized function from
// being rendered again without end.
var userCode stackmark.Region

var (
	logValuerType = reflect.TypeFor[slog.LogValuer]()
	errorType     = reflect.TypeFor[error]()
)

// Hides reports whether values of t choose for themselves what may be shown.
func Hides(t reflect.Type) bool {
	return t.Implements(logValuerType) || t.Kind() != reflect.Pointer && reflect.PointerTo(t).Implements(logValuerType)
}

// pureMethods are the packages whose String and Error methods are known to read
// only their receiver.
var pureMethods = []string{
	"context", "encoding/json", "errors", "fmt", "io/fs", "log/slog", "math/big", "net", "net/netip",
	"net/url", "os", "strconv", "syscall", "time",
}

// trusts reports whether the String or Error method of t may be called. Anyone
// else's could take a lock, read a map that is being written, or fill a cache, and
// attaching an inspector must not do that to a program. An array of numbers, such as
// a UUID, is unreadable otherwise and has no cause to.
func (p *printer) trusts(t reflect.Type) bool {
	return p.source == logged || t.Kind() == reflect.Array && typerule.IsScalar(t.Elem().Kind()) || slices.Contains(pureMethods, packageOf(t))
}

func packageOf(t reflect.Type) string {
	if t.Kind() == reflect.Pointer {
		return t.Elem().PkgPath()
	}
	return t.PkgPath()
}

// textMethod returns the Error or String method of v, or nil.
func textMethod(v reflect.Value) func() string {
	if v.Kind() == reflect.Interface || v.NumMethod() == 0 {
		return nil
	}
	switch x := v.Interface().(type) {
	case error:
		return x.Error
	case fmt.Stringer:
		return x.String
	}
	return nil
}

// byMethod renders v through Error or String if it has one that is safe to call,
// and reports whether it did.
func (p *printer) byMethod(v reflect.Value) bool {
	method := textMethod(v)
	if method == nil {
		return false
	}
	found := p.hazardsIn(v)
	if v.Type().Implements(errorType) && found&(secret|shared|unseen) != 0 {
		// A wrapper's message may already have a secret in it.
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
	if p.hazardsIn(v)&shared != 0 || !call(func() { shown = v.Interface().(slog.LogValuer).LogValue() }) {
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
