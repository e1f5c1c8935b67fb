package demo

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func TestForgettingAFileRecomputesOnlyThePackagesAboveIt(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, fstest.MapFS{
		"go.mod":       {Data: []byte("module m")},
		"top/top.go":   {Data: []byte(`package top; import ("m/mid"; "m/side")`)},
		"mid/a.go":     {Data: []byte(`package mid; import "m/low"`)},
		"mid/b.go":     {Data: []byte(`package mid`)},
		"low/low.go":   {Data: []byte(`package low`)},
		"side/side.go": {Data: []byte(`package side`)},
	}))
	d, err := New(t.Context(), registry.New(), []string{dir})
	require.NoError(t, err)
	a := d.work
	_, err = a.importClosure(t.Context(), "m/top", nil)
	require.NoError(t, err)
	assert.Equal(t, []uint64{5, 4, 4, 0}, a.computations())

	require.NoError(t, os.WriteFile(filepath.Join(dir, "mid/b.go"), []byte(`package mid; import "m/side"`), 0o600))
	_, _ = a.memos[0].Forget("mid/b.go")
	_, _ = a.importClosure(t.Context(), "m/top", nil)
	closure, _ := a.importClosure(t.Context(), "m/mid", nil)
	assert.Equal(t, []string{"m/low", "m/side"}, closure)
	assert.Equal(t, []uint64{5 + 1, 4 + 1, 4 + 2, 0}, a.computations())
	require.NoError(t, d.Close())
}

// BenchmarkRealCosts times the demo's requests on the standard library, once as many have warmed
// the tables: in one budget, and with the same bytes split equally. With 512 KiB,
// the split takes minutes: its recursion loses what it has just computed.
func BenchmarkRealCosts(b *testing.B) {
	const requests, functions = 1000, 4
	tree, err := findSource(b.Context(), nil)
	require.NoError(b, err)
	for _, bytes := range []int64{1 << 20, 2 << 20} {
		split := func() reflectmemo.Option { return reflectmemo.WithTable(table.BoundedBytes(bytes / functions)) }
		for name, room := range map[string]func() reflectmemo.Option{"budget": oneBudget(bytes), "split": split} {
			b.Run(fmt.Sprint(bytes>>10, "KiB/", name), func(b *testing.B) {
				a := newAnalyzer(tree, registry.New(), room)
				request := a.requests(1)
				for range requests {
					request(b.Context())
				}
				for b.Loop() {
					for range requests {
						request(b.Context())
					}
				}
				require.NoError(b, a.close())
			})
		}
	}
}
