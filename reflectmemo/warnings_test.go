package reflectmemo_test

import (
	"bytes"
	"crypto/tls"
	"database/sql"
	"iter"
	"log/slog"
	"net"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

func TestResultsThatCallersShareAreStoredWithAWarning(t *testing.T) {
	conn, _ := net.Pipe()
	for warning, result := range map[string]any{
		"result0: *os.File is a file":              os.Stdin,
		"result0: *bytes.Buffer is a file":         new(bytes.Buffer),
		"result0: *net.pipe is a file, connection": conn,
		"result0: *sql.Conn is a connection":       new(sql.Conn),
		"result0.Done: chan int is a channel":      struct{ Done chan int }{make(chan int)},
		"result0: iter.Seq[int] is an iterator":    slices.Values([]int{1}),
	} {
		fn, view := watched(t, func() any { return result })
		fn()
		fn()
		assert.EqualValues(t, 1, view().Stats.Hits)
		require.Len(t, view().Warnings, 1)
		assert.Contains(t, view().Warnings[0], warning)
		assert.Contains(t, view().Warnings[0], "AssumePure")
	}
}

func TestASignatureWarnsBeforeAnyCall(t *testing.T) {
	_, view := watched(t, func(struct{ TLS *tls.Config }) iter.Seq[int] { return nil })
	require.Len(t, view().Warnings, 2)
	assert.Contains(t, view().Warnings[0], "arg0.TLS: *tls.Config is keyed by its address, so a change to a field such as Rand is missed")
	assert.Contains(t, view().Warnings[1], "result0: iter.Seq[int] is an iterator")
}

func TestAHandleWithExportedDataWarnsUnlessItWasChosen(t *testing.T) {
	for want, opts := range [][]option{{reflectmemo.ByIdentity(0)}, {reflectmemo.AssumePure()}} {
		fn, view := watched(t, func(any, *sql.DB, *slog.Logger) {}, opts...)
		fn(&tls.Config{}, nil, nil)
		assert.Len(t, view().Warnings, want)
	}
}

func TestAClosureMadeFromASliceWarns(t *testing.T) {
	matcher, view := watched(t, func(words []string) func(string) bool {
		return func(s string) bool { return slices.Contains(words, s) }
	})
	matcher([]string{"a"})
	require.Len(t, view().Warnings, 1)
	assert.Contains(t, view().Warnings[0], "result0: is a func that may have kept arg0")
}
