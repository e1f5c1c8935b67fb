package render

import (
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// A source is where a value comes from, which decides how much of it is safe to read.
type source uint8

const (
	logged source = iota
	previewed
	copied
	whole // a stored result, which the program has promised not to change
)

// Logged renders a value of the calling goroutine for a log that the program asked
// for. Like any logger, it uses the value's own String or Error method.
func Logged(v reflect.Value) string { return (&printer{source: logged}).line(v) }

// Preview renders the results of one call, before any caller has them.
func Preview(results []reflect.Value) []string {
	lines, own := make([]string, len(results)), map[access.Reference]bool{}
	for i, v := range results {
		lines[i] = (&printer{source: previewed, own: own}).line(v)
	}
	return lines
}

// Copied renders a value that package clone made, while the program may be
// writing to the original. It keeps out of what the two share.
func Copied(v reflect.Value) string { return (&printer{source: copied}).line(v) }

// unreadable reports whether another goroutine may be writing inside v.
func (p *printer) unreadable(v reflect.Value, rule *typerule.Rule) bool {
	switch {
	case rule.Class == typerule.Handle, rule.Class == typerule.Stream, rule.Class == typerule.Opaque:
		return true
	case p.source == copied && rule.Shared && v.Kind() == reflect.Pointer:
		return !isConstantError(v, maxDepth)
	case p.source == previewed && v.Kind() == reflect.Map:
		// A map that was in an earlier result has been handed out, and to iterate
		// it during a write would end the process.
		ref := access.ReferenceOf(v)
		p.own[ref] = p.own[ref] || access.FirstSight(v)
		return !p.own[ref]
	}
	return false
}

// unread reports whether keying keeps out of what f refers to, in which case
// another goroutine may be writing there.
func (p *printer) unread(f typerule.Field) bool {
	return f.Unreadable != "" || f.Volatile || f.Hashed && p.source == copied
}

// isConstantError reports whether v is flat, or an error of package errors or fmt
// that wraps only others like it.
func isConstantError(v reflect.Value, depth int) bool {
	if !v.IsValid() || typerule.Of(v.Type()).Flat {
		return true
	}
	if pkg := packageOf(v.Type()); depth == 0 || pkg != "errors" && pkg != "fmt" {
		return false
	}
	var wrapped []error
	switch err := v.Interface().(type) {
	case interface{ Unwrap() error }:
		wrapped = []error{err.Unwrap()}
	case interface{ Unwrap() []error }:
		wrapped = err.Unwrap()
	}
	for i, err := range wrapped {
		if i == maxDepth || !isConstantError(reflect.ValueOf(err), depth-1) {
			return false
		}
	}
	return true
}
