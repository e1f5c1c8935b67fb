// Package render turns any value into a short line of text, in bounded time,
// keeping secrets out of it. The text holds no control characters.
package render

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// The bounds of one rendering.
const (
	MaxBytes   = 1024 // of output, give or take the closing brackets
	maxString  = 256
	maxDepth   = 8
	maxMapKeys = 128 // sorted before the first few are shown
)

// What stands in for a value that is not shown.
const (
	Redacted = "(redacted)"
	LeftOut  = "(left out)"
)

// Identity renders a reference without following it.
func Identity(v reflect.Value) string {
	if v.Kind() == reflect.Interface && !v.IsNil() {
		v = v.Elem()
	}
	switch {
	case !typerule.Nilable(v.Kind()):
		return "<" + v.Type().String() + ">"
	case v.IsNil():
		return "nil"
	}
	return fmt.Sprintf("<%s %#x>", v.Type(), access.AddressOf(v).Bits())
}

// Text makes free text safe to show: short, and with control characters escaped.
func Text(s string) string {
	head, more := cut(s, MaxBytes)
	return Escape(head) + more
}

// Escape writes what is not printable as Go would in a quoted string.
func Escape(s string) string {
	var b strings.Builder
	for _, r := range s {
		if strconv.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

func cut(s string, limit int) (head, more string) {
	if len(s) <= limit {
		return s, ""
	}
	for back := 0; back < utf8.UTFMax && !utf8.RuneStart(s[limit]); back++ {
		limit--
	}
	return s[:limit], fmt.Sprintf("…(%d bytes)", len(s))
}

type printer struct {
	out    []byte
	source source
	own    map[access.Reference]bool // the maps that this preview was the first to meet
	path   []access.Reference        // the references being followed
	depth  int
}

func (p *printer) line(v reflect.Value) string {
	p.value(v)
	return string(p.out)
}

func (p *printer) write(s string) { p.out = append(p.out, s...) }

func (p *printer) value(v reflect.Value) {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if !v.IsValid() || typerule.Nilable(v.Kind()) && v.IsNil() {
		p.write("nil")
		return
	}
	rule := typerule.Of(v.Type())
	switch {
	case p.depth > maxDepth:
		p.write("…")
	case Hides(v.Type()) && !p.unreadable(v, rule):
		p.logValue(v)
	case rule.Class == typerule.Time:
		p.write(typerule.TimeOf(v).Format(time.RFC3339Nano))
	case rule.Class == typerule.Zone:
		p.write(Text(typerule.TimeOf(v).Location().String()))
	case access.IsType(v):
		p.write(Text(v.Interface().(reflect.Type).String()))
	case p.unreadable(v, rule):
		p.write(Identity(v))
	case !p.byMethod(v):
		p.structure(v, rule)
	}
}

func (p *printer) structure(v reflect.Value, rule *typerule.Rule) {
	if k := v.Kind(); k == reflect.Pointer || k == reflect.Map || k == reflect.Slice {
		ref := access.ReferenceOf(v)
		if slices.Contains(p.path, ref) {
			p.write("(cycle)")
			return
		}
		p.path = append(p.path, ref)
		defer func() { p.path = p.path[:len(p.path)-1] }()
	}
	switch v.Kind() {
	case reflect.String:
		p.quoted(v.String())
	case reflect.Pointer:
		p.write("&")
		p.nested(v.Elem())
	case reflect.Struct:
		p.fields(access.Addressable(v), rule)
	case reflect.Map:
		p.entries(v)
	case reflect.Slice, reflect.Array:
		if v.Type().Elem() == reflect.TypeFor[byte]() && v.Kind() == reflect.Slice {
			p.bytes(v.Bytes())
			return
		}
		p.list("[", "]", v.Len(), v.Len(), func(i int) { p.nested(v.Index(i)) })
	case reflect.Bool:
		p.out = strconv.AppendBool(p.out, v.Bool())
	default:
		p.number(v)
	}
}

func (p *printer) nested(v reflect.Value) {
	p.depth++
	p.value(v)
	p.depth--
}

func (p *printer) number(v reflect.Value) {
	if v.NumMethod() > 0 { // most likely an enumeration, whose name was not to be had
		p.write(v.Type().Name() + "(")
		defer p.write(")")
	}
	switch {
	case v.CanInt():
		p.out = strconv.AppendInt(p.out, v.Int(), 10)
	case v.CanUint():
		p.out = strconv.AppendUint(p.out, v.Uint(), 10)
	case v.CanFloat():
		p.out = strconv.AppendFloat(p.out, v.Float(), 'g', -1, v.Type().Bits())
	default:
		p.write(strconv.FormatComplex(v.Complex(), 'g', -1, v.Type().Bits()))
	}
}

func (p *printer) quoted(s string) {
	head, more := cut(s, maxString)
	p.out = strconv.AppendQuote(p.out, head)
	p.write(more)
}

func (p *printer) bytes(b []byte) {
	p.out = strconv.AppendQuote(p.out, string(b[:min(len(b), maxString/4)]))
	if len(b) > maxString/4 {
		p.out = fmt.Appendf(p.out, "…(%d bytes)", len(b))
	}
}

// list writes items until the output is full. Of total items, only the first
// few are at hand.
func (p *printer) list(opening, closing string, atHand, total int, item func(i int)) {
	p.write(opening)
	for i := range total {
		if i > 0 {
			p.write(", ")
		}
		if i == atHand || len(p.out) >= MaxBytes {
			p.out = fmt.Appendf(p.out, "…%d more", total-i)
			break
		}
		item(i)
	}
	p.write(closing)
}

func (p *printer) fields(v reflect.Value, rule *typerule.Rule) {
	name, _, _ := strings.Cut(v.Type().Name(), "[")
	p.list(name+"{", "}", len(rule.Fields), len(rule.Fields), func(i int) {
		f := rule.Fields[i]
		p.write(f.Name + ": ")
		switch {
		case f.Secret:
			p.write(Redacted)
		case p.unread(f):
			p.write(LeftOut)
		default:
			p.nested(access.Field(v, f.Index))
		}
	})
}

func (p *printer) entries(v reflect.Value) {
	type entry struct {
		key   string
		value reflect.Value
	}
	var entries []entry
	for key, value := range v.Seq2() {
		if len(entries) == maxMapKeys {
			break
		}
		keys := printer{source: p.source, own: p.own, depth: max(p.depth+1, maxDepth-1)}
		entries = append(entries, entry{keys.line(key), value})
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.key, b.key) })
	p.list("{", "}", len(entries), v.Len(), func(i int) {
		p.write(entries[i].key + ": ")
		p.nested(entries[i].value)
	})
}
