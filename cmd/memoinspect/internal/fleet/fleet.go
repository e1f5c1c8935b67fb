// Package fleet shows the inspectors of several instances as one.
package fleet

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"sync/atomic"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/internal/dashboard"
)

// readLimit is how long an instance may take before it counts as down, and changeLimit how long over a change.
const readLimit, changeLimit = 3 * time.Second, 6 * time.Second

// A Fleet is the dashboard.Backend of several inspectors together.
type Fleet []*instance

type instance struct {
	*remote.Client
	trouble atomic.Pointer[error] // why it is down, or nil
	probing atomic.Bool
}

// New sends the token to every instance.
func New(urls []string, token string) (Fleet, error) {
	var f Fleet
	for _, address := range urls {
		c, err := remote.New(address, token)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(f, func(in *instance) bool { return in.String() == c.String() }) {
			return nil, fmt.Errorf("%s is given twice, and would be counted twice", c)
		}
		f = append(f, &instance{Client: c})
	}
	return f, nil
}

// read asks one instance. One that has failed to answer is not waited for again:
// it is probed in the background until it is back.
func read[T any](ctx context.Context, in *instance, ask func(context.Context, *remote.Client) (T, error)) (reply T, err error) {
	if trouble := in.trouble.Load(); trouble != nil {
		if in.probing.CompareAndSwap(false, true) {
			go in.probe(context.WithoutCancel(ctx))
		}
		return reply, *trouble
	}
	limited, cancel := context.WithTimeout(ctx, readLimit)
	defer cancel()
	reply, err = ask(limited, in.Client)
	if _, refused := errors.AsType[*dashboard.Error](err); err != nil && !refused && ctx.Err() == nil {
		in.trouble.Store(new(err))
	}
	return reply, err
}

func (in *instance) probe(ctx context.Context) {
	defer in.probing.Store(false)
	ctx, cancel := context.WithTimeout(ctx, readLimit)
	defer cancel()
	if _, err := in.Functions(ctx); err != nil {
		in.trouble.Store(&err)
	} else {
		in.trouble.Store(nil)
	}
}

func readAll[T any](ctx context.Context, f Fleet, ask func(context.Context, *remote.Client) (T, error)) ([]T, []error) {
	return each(f, func(in *instance) (T, error) { return read(ctx, in, ask) })
}

// askAll is readAll for a change, which is tried even where an instance was down a moment ago.
func askAll[T any](ctx context.Context, f Fleet, ask func(context.Context, *remote.Client) (T, error)) ([]T, []error) {
	ctx, cancel := context.WithTimeout(ctx, changeLimit)
	defer cancel()
	return each(f, func(in *instance) (T, error) { return ask(ctx, in.Client) })
}

func each[T any](f Fleet, ask func(*instance) (T, error)) ([]T, []error) {
	replies, errs := make([]T, len(f)), make([]error, len(f))
	var wg sync.WaitGroup
	for i, in := range f {
		wg.Go(func() { replies[i], errs[i] = ask(in) })
	}
	wg.Wait()
	return replies, errs
}

// unlessAnswered returns an error only if every instance gave one. That says "not found" only if all do.
func (f Fleet) unlessAnswered(errs []error) error {
	other := slices.IndexFunc(errs, func(err error) bool { return !remote.IsNotFound(err) })
	switch {
	case slices.Contains(errs, nil):
		return nil
	case other < 0:
		return errs[0]
	case slices.ContainsFunc(errs, remote.IsNotFound):
		return dashboard.Errorf(http.StatusNotFound, "the instances that answered do not have it, and there is no word from %s", f.leftOut(errs))
	}
	return errs[other]
}

// leftOut says which instances a reply lacks, or returns "". One that has no such function lacks nothing.
func (f Fleet) leftOut(errs []error) string {
	var missed []string
	for i, err := range errs {
		if err != nil && !remote.IsNotFound(err) {
			missed = append(missed, fmt.Sprintf("%s (%v)", f[i], err))
		}
	}
	return strings.Join(missed, ", ")
}

// incomplete is leftOut, as a reply says it.
func (f Fleet) incomplete(errs []error) string {
	if missed := f.leftOut(errs); missed != "" {
		return "this leaves out " + missed
	}
	return ""
}
