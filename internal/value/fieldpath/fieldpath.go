// Package fieldpath says where inside a value something went wrong.
package fieldpath

import (
	"fmt"
	"slices"
	"strings"
)

// MapEntry is the step into a map. It leaves the key out, because paths are
// shown where values must not be.
const MapEntry = "[key]"

// maxSteps bounds a printed path, since a list may be a million nodes long.
const maxSteps = 16

// Argument returns the step to the argument at a position.
func Argument(position int) string { return fmt.Sprintf("arg%d", position) }

// Result returns the step to the result at a position.
func Result(position int) string { return fmt.Sprintf("result%d", position) }

// Index returns the step to element i.
func Index(i int) string { return fmt.Sprintf("[%d]", i) }

// Join makes one path of steps such as ".Name" and "[3]".
func Join(steps []string) string {
	steps = slices.DeleteFunc(slices.Clone(steps), func(s string) bool { return s == "" })
	if len(steps) > maxSteps {
		steps = slices.Concat(steps[:maxSteps/2], []string{"…"}, steps[len(steps)-maxSteps/2:])
	}
	return strings.Join(steps, "")
}

// An Error is a problem at one place in a value.
type Error struct {
	outward []string // the steps, innermost first
	problem string
	cause   error
}

// Errorf returns an Error at the value itself. The text must hold no user data.
func Errorf(format string, args ...any) *Error {
	return &Error{problem: fmt.Sprintf(format, args...)}
}

// Because records an underlying error, whose text may hold user data.
func (e *Error) Because(cause error) *Error {
	e.cause = cause
	return e
}

// Under puts a step in front of the path. It returns nil for a nil e.
func (e *Error) Under(step string) *Error {
	if e != nil {
		e.outward = append(e.outward, step)
	}
	return e
}

// Reason is the path and the problem without the cause, and so is free of
// user data.
func (e *Error) Reason() string {
	steps := slices.Clone(e.outward)
	slices.Reverse(steps)
	if path := Join(steps); path != "" {
		return path + ": " + e.problem
	}
	return e.problem
}

func (e *Error) Error() string {
	if e.cause == nil {
		return e.Reason()
	}
	return e.Reason() + ": " + e.cause.Error()
}

func (e *Error) Unwrap() error { return e.cause }
