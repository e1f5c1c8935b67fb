package demo

import (
	"os"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/registry"
)

func TestAnImportCycleIsAnErrorAndNoHang(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, fstest.MapFS{
		"go.mod":  {Data: []byte("module example.com/m")},
		"a/a.go":  {Data: []byte(`package a; import "example.com/m/b"`)},
		"b/b.go":  {Data: []byte(`package b; import "example.com/m/a"`)},
		"main.go": {Data: []byte(`package main; import "fmt"`)},
	}))
	d, err := New(t.Context(), registry.New(), []string{dir})
	require.NoError(t, err)
	_, err = d.work.importClosure(t.Context(), "example.com/m/a", nil)
	require.ErrorContains(t, err, "import cycle")
	imports, err := d.work.importClosure(t.Context(), "example.com/m", nil)
	require.NoError(t, err)
	assert.Equal(t, []string{"fmt"}, imports)
}
