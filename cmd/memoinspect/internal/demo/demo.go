// Package demo is a small service that memoizes real work on Go source, for the inspector to show.
package demo

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/memo/memo/cmd/memoinspect/internal/terminal"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/value/render"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

// A Demo is four memoized functions, and the load on them.
type Demo struct {
	work      *analyzer
	functions *registry.Registry
}

// New lists its functions in r. They work on the source under the one folder in args or, if
// there is none, on the standard library.
func New(ctx context.Context, r *registry.Registry, args []string) (*Demo, error) {
	tree, err := findSource(ctx, args)
	if err != nil {
		return nil, err
	}
	return &Demo{newAnalyzer(tree, r, oneBudget(memoryLimit), reflectmemo.Cascade()), r}, nil
}

// Close closes the functions.
func (d *Demo) Close() error { return d.work.close() }

// Introduce says what the work is.
func (d *Demo) Introduce(out io.Writer) {
	tree := d.work.tree
	fmt.Fprintf(out, "Memoizing work on %s Go files in %s\n", dashboard.Count(uint64(len(tree.files))), render.Escape(tree.root))
}

// Summarize gives the figures of each function.
func (d *Demo) Summarize(out io.Writer) {
	fmt.Fprintln(out)
	for _, f := range d.functions.Functions() {
		fmt.Fprintf(out, "%-14s %9s calls, %6s hits, %s saved\n", f.Name, dashboard.Count(f.Stats.Calls()), terminal.Percent(f.Stats.HitRate()), terminal.Duration(f.Stats.SavedSeconds))
	}
}

// CompareTimes makes two calls twice, and says how long each took.
func (d *Demo) CompareTimes(ctx context.Context, out io.Writer) {
	a := d.work
	file, pkg := a.tree.sample()
	for _, step := range []struct {
		what string
		call func() error
	}{
		{"parse " + file, func() error { _, err := a.parseFile(file); return err }},
		{"import closure of " + pkg, func() error { _, err := a.importClosure(ctx, pkg, nil); return err }},
	} {
		began := time.Now()
		err := step.call()
		first := time.Since(began)
		if err != nil {
			fmt.Fprintf(out, "%-32s failed, and so is not remembered: %s\n", render.Escape(step.what), render.Escape(err.Error()))
			continue
		}
		began = time.Now()
		_ = step.call() // it has just succeeded
		fmt.Fprintf(out, "%-32s first %s, repeat %s\n", render.Escape(step.what), terminal.Duration(first.Seconds()), terminal.Duration(time.Since(began).Seconds()))
	}
}

// CompareInvalidations says how much work it takes to get an import closure again: after one
// parsed file is forgotten, and after all are.
func (d *Demo) CompareInvalidations(ctx context.Context, out io.Writer) {
	a := d.work
	_, pkg := a.tree.sample()
	closure, err := a.importClosure(ctx, pkg, nil)
	if err != nil {
		return // as CompareTimes has said
	}
	changed, parses := pkg, a.memos[0]
	if slices.Contains(closure, "crypto/x509") {
		changed = "crypto/x509" // which has some packages above it, and many below
	}
	p, err := a.resolveImport(changed)
	if err != nil || len(p.Files) == 0 {
		return
	}
	fmt.Fprintln(out, "\nThat closure again,")
	for _, step := range []struct {
		what       string
		invalidate func()
	}{
		{"after Forget of " + p.Files[0], func() { _, _ = parses.Forget(p.Files[0]) }},
		{"after Clear of all files", func() { _ = parses.Clear() }},
	} {
		step.invalidate() // which only a shared store could fail
		before, began := a.computations(), time.Now()
		_, _ = a.importClosure(ctx, pkg, nil)
		took, after := time.Since(began), a.computations()
		fmt.Fprintf(out, "%-42s %4d parsed, %3d resolved, %3d closures, in %s\n",
			render.Escape(step.what), after[0]-before[0], after[1]-before[1], after[2]-before[2], terminal.Duration(took.Seconds()))
	}
}

// Load makes requests until ctx ends. It is paced so as to leave the machine usable.
func (d *Demo) Load(ctx context.Context, seed uint64) {
	request, arrivals := d.work.requests(seed), time.NewTicker(10*time.Millisecond)
	defer arrivals.Stop()
	for ctx.Err() == nil {
		<-arrivals.C
		request(ctx)
	}
}

// requests returns a func that makes one as a service's users would: a few things are wanted
// often and most seldom.
func (a *analyzer) requests(seed uint64) func(context.Context) {
	random := rand.New(rand.NewPCG(seed, 1))
	skewed := func(from []string) func() string {
		ranks := rand.NewZipf(random, 1.2, 4, uint64(len(from)-1))
		return func() string { return from[ranks.Uint64()] }
	}
	file, pkg := skewed(a.tree.files), skewed(a.tree.packages)
	return func(ctx context.Context) {
		// Failures, such as a file that does not parse, show in the inspector.
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		for range random.IntN(16) {
			_, _ = a.parseFile(file())
		}
		_, _ = a.importClosure(ctx, pkg(), nil)
		if random.IntN(4) == 0 {
			_, _ = a.countLines(ctx, pkg())
		}
	}
}
