package demo

import (
	"context"
	"errors"
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

// An analyzer is the demo's service: four memoized functions over a source tree.
type analyzer struct {
	tree  *sourceTree
	memos []*reflectmemo.Memo

	parseFile     func(name string) (*file, error)
	resolveImport func(importPath string) (*pkg, error)
	importClosure func(ctx context.Context, importPath string, trail []string) ([]string, error)
	countLines    func(ctx context.Context, importPath string) (int, error)
}

type file struct {
	Package      string
	Lines, Funcs int
	Imports      []string
}

// A pkg has no files if it lies outside the tree.
type pkg struct {
	Files, Imports []string
}

// memoryLimit is below what the results and their links take for the standard library, so that the
// functions compete for it.
const memoryLimit = 4 << 20

func oneBudget(bytes int64) func() reflectmemo.Option {
	budget := table.NewBudget(bytes)
	return func() reflectmemo.Option { return reflectmemo.WithBudget(budget) }
}

// newAnalyzer asks room where each function is to keep its entries.
func newAnalyzer(tree *sourceTree, r *registry.Registry, room func() reflectmemo.Option, common ...reflectmemo.Option) *analyzer {
	a := &analyzer{tree: tree}
	a.parseFile, a.resolveImport, a.importClosure, a.countLines = a.parse, a.resolve, a.closure, a.count
	memoize := func(variable any, name string, opts ...reflectmemo.Option) {
		m, err := reflectmemo.Memoize(variable, append(slices.Concat(opts, common), room(), reflectmemo.WithName(name), reflectmemo.WithRegistry(r))...)
		if err != nil {
			panic(err) // the options are constants
		}
		a.memos = append(a.memos, m)
	}
	memoize(&a.parseFile, "parseFile", reflectmemo.Verify(0.001))
	memoize(&a.resolveImport, "resolveImport")
	memoize(&a.importClosure, "importClosure", reflectmemo.IgnoreArgs(2), reflectmemo.WithTTL(30*time.Second))
	memoize(&a.countLines, "countLines", reflectmemo.WithTTL(5*time.Minute), reflectmemo.RefreshAfter(time.Minute))
	return a
}

// computations returns how many each function has made, in the order of memos.
func (a *analyzer) computations() (counts []uint64) {
	for _, m := range a.memos {
		counts = append(counts, m.Stats().Computations)
	}
	return counts
}

func (a *analyzer) close() (err error) {
	for _, m := range a.memos {
		err = errors.Join(err, m.Close())
	}
	return err
}

func (a *analyzer) parse(name string) (*file, error) {
	positions := token.NewFileSet()
	syntax, err := parser.ParseFile(positions, a.tree.onDisk(name), nil, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	f := &file{Package: syntax.Name.Name, Lines: positions.File(syntax.Pos()).LineCount()}
	for _, decl := range syntax.Decls {
		if _, ok := decl.(*ast.FuncDecl); ok {
			f.Funcs++
		}
	}
	for _, spec := range syntax.Imports {
		importPath, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
		f.Imports = append(f.Imports, importPath)
	}
	return f, nil
}

func (a *analyzer) resolve(importPath string) (*pkg, error) {
	dirs := []string{path.Join("vendor", importPath)}
	if rest, ok := strings.CutPrefix(importPath, a.tree.module); ok {
		dirs = append(dirs, path.Join(".", rest))
	}
	p := &pkg{}
	for _, dir := range dirs {
		entries, _ := os.ReadDir(a.tree.onDisk(dir)) // the package is not there
		for _, d := range entries {
			if built, _ := build.Default.MatchFile(a.tree.onDisk(dir), d.Name()); !built || !isSource(d) {
				continue
			}
			name := path.Join(dir, d.Name())
			f, err := a.parseFile(name)
			if err != nil {
				return nil, err
			}
			p.Files, p.Imports = append(p.Files, name), append(p.Imports, f.Imports...)
		}
	}
	slices.Sort(p.Imports)
	p.Imports = slices.Compact(p.Imports)
	return p, nil
}

// closure returns all that a package imports, however indirectly. trail is the
// packages that led here, and matters only if they form a cycle.
func (a *analyzer) closure(ctx context.Context, importPath string, trail []string) ([]string, error) {
	if slices.Contains(trail, importPath) {
		return nil, fmt.Errorf("import cycle through %s", importPath)
	}
	p, err := a.resolveImport(importPath)
	if err = errors.Join(err, ctx.Err()); err != nil {
		return nil, err
	}
	all := slices.Clone(p.Imports)
	for _, direct := range p.Imports {
		indirect, err := a.importClosure(ctx, direct, append(slices.Clip(trail), importPath))
		if err != nil {
			return nil, err
		}
		all = append(all, indirect...)
	}
	slices.Sort(all)
	return slices.Clone(slices.Compact(all)), nil
}

func (a *analyzer) count(ctx context.Context, importPath string) (lines int, err error) {
	p, err := a.resolveImport(importPath)
	if err != nil {
		return 0, err
	}
	for _, name := range p.Files {
		f, err := a.parseFile(name)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return 0, err
		}
		lines += f.Lines
	}
	return lines, nil
}
