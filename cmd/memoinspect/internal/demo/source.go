package demo

import (
	"context"
	"errors"
	"fmt"
	"go/build"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A sourceTree is the Go source that the demo works on. Its paths have forward
// slashes and are relative to root.
type sourceTree struct {
	root     string
	module   string   // what the import paths of its packages begin with
	files    []string // most popular first
	packages []string // import paths, most popular first
}

func findSource(ctx context.Context, args []string) (*sourceTree, error) {
	dir := standardLibrary(ctx)
	if len(args) == 1 {
		dir = args[0]
	} else if dir == "" {
		return nil, errors.New("cannot find the Go toolchain's source; name a folder of Go code: memoinspect demo DIR")
	}
	root, err := filepath.EvalSymlinks(dir)
	if err != nil {
		return nil, fmt.Errorf("%w; name a folder of Go code", err)
	}
	t := &sourceTree{root: root, module: moduleOf(root)}
	if err := fs.WalkDir(os.DirFS(root), ".", t.visit(ctx, len(args) == 0)); err != nil {
		return nil, fmt.Errorf("reading %s: %w; name a folder of Go code", dir, err)
	}
	if len(t.files) == 0 {
		return nil, fmt.Errorf("there are no Go files, tests aside, under %s; name a folder that has some", dir)
	}
	slices.Sort(t.packages)
	t.packages = slices.Compact(t.packages)
	random := rand.New(rand.NewPCG(1, 1))
	for _, list := range [][]string{t.files, t.packages} {
		random.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	}
	return t, nil
}

func standardLibrary(ctx context.Context) string {
	goroot := build.Default.GOROOT
	if out, err := exec.CommandContext(ctx, "go", "env", "GOROOT").Output(); err == nil {
		goroot = strings.TrimSpace(string(out))
	}
	if goroot == "" {
		return ""
	}
	return filepath.Join(goroot, "src")
}

var moduleLine = regexp.MustCompile(`(?m)^module\s+"?([^\s"]+)`)

func moduleOf(root string) string {
	goMod, _ := os.ReadFile(filepath.Join(root, "go.mod")) // without one, folders are import paths
	if m := moduleLine.FindSubmatch(goMod); m != nil && string(m[1]) != "std" {
		return string(m[1])
	}
	return ""
}

func (t *sourceTree) visit(ctx context.Context, std bool) fs.WalkDirFunc {
	return func(name string, d fs.DirEntry, err error) error {
		base := path.Base(name)
		switch {
		case name == "." || ctx.Err() != nil:
			return errors.Join(err, ctx.Err())
		case d.IsDir() && (err != nil || base == "testdata" || base == "vendor" || base[0] == '.' || base[0] == '_' || std && name == "cmd"):
			return fs.SkipDir
		case isSource(d):
			t.files, t.packages = append(t.files, name), append(t.packages, path.Join(t.module, path.Dir(name)))
		}
		return nil
	}
}

func isSource(d fs.DirEntry) bool {
	return d.Type().IsRegular() && strings.HasSuffix(d.Name(), ".go") && !strings.HasSuffix(d.Name(), "_test.go")
}

func (t *sourceTree) onDisk(name string) string {
	return filepath.Join(t.root, filepath.FromSlash(name))
}

// sample picks a file and a package to time: well-known ones, if they are there.
func (t *sourceTree) sample() (file, pkg string) {
	if slices.Contains(t.files, "net/http/server.go") {
		return "net/http/server.go", "net/http"
	}
	return t.files[0], t.packages[0]
}
