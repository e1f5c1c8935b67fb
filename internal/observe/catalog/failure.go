package catalog

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"github.com/memo/memo/internal/value/render"
)

// This file names the kinds of failure, and keeps the text of the latest.

// A Failure is the text of an error, and when it last came.
type Failure struct {
	At   time.Time `json:"at"`
	Text string    `json:"text"`
}

const (
	maxFailures = 5
	// failureEvery keeps a storm of errors from being rendered one by one.
	failureEvery = 100 * time.Millisecond
)

// HiddenFailure stands in for the text of an error.
func HiddenFailure(failure error) string { return "<" + FailureType(failure) + "> " + render.Redacted }

// KeepFailure keeps the text of a computation's error if values are shown. It runs before any
// caller has the error. hasSecret says whether the arguments have one, which the text may quote.
func (f *Function) KeepFailure(failure error, hasSecret func() bool) {
	if w := f.catalog.watch.Load(); w == nil || !w.previews {
		return
	}
	r, now := &f.recent, time.Now()
	r.mu.Lock()
	tooSoon := len(r.failures) == maxFailures && now.Sub(r.failures[0].At) < failureEvery
	r.mu.Unlock()
	if tooSoon {
		return
	}
	text := HiddenFailure(failure)
	if Is(failure, ErrPanic) || !f.Redacted && !hasSecret() {
		text = render.Preview([]reflect.Value{reflect.ValueOf(failure)})[0]
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failures = slices.DeleteFunc(r.failures, func(old Failure) bool { return old.Text == text })
	r.failures = slices.Insert(r.failures[:min(len(r.failures), maxFailures-1)], 0, Failure{now, text})
}

// Failures returns the latest few that differ, newest first.
func (f *Function) Failures() []Failure {
	f.recent.mu.Lock()
	defer f.recent.mu.Unlock()
	return append([]Failure{}, f.recent.failures...)
}

// ErrPanic is the failure of a computation that panicked or ended its goroutine.
var ErrPanic = errors.New("panic")

// FailureType names the kind of a failure, in few enough ways to label a metric.
func FailureType(failure error) string {
	for _, known := range []struct {
		err  error
		name string
	}{
		{ErrPanic, "panic"}, {context.Canceled, "context.Canceled"}, {context.DeadlineExceeded, "context.DeadlineExceeded"},
	} {
		if Is(failure, known.err) {
			return known.name
		}
	}
	if name := declaredType(failure); name != "" {
		return name
	}
	return reflect.TypeOf(unwrapped(failure)).String()
}

// declaredType follows OpenTelemetry's convention, by which an error may name its own kind.
func declaredType(failure error) string {
	defer swallow()
	var declared interface{ ErrorType() string }
	if errors.As(failure, &declared) {
		return declared.ErrorType()
	}
	return ""
}

// unwrapped looks through what fmt.Errorf and errors.Join have put around an error, to the first inside.
func unwrapped(err error) error {
	for {
		t, inner := reflect.TypeOf(err), error(nil)
		if t.Kind() != reflect.Pointer || t.Elem().PkgPath() != "fmt" && t.Elem().PkgPath() != "errors" {
			return err
		}
		if several, ok := err.(interface{ Unwrap() []error }); !ok {
			inner = errors.Unwrap(err)
		} else if all := several.Unwrap(); len(all) > 0 {
			inner = all[0]
		}
		if inner == nil {
			return err
		}
		err = inner
	}
}

// Is is errors.Is for an error whose methods may panic, as those of a nil
// pointer often do.
func Is(err, target error) (is bool) {
	defer swallow()
	return errors.Is(err, target)
}
