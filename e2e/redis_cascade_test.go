//go:build unix

package e2e

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func TestAnotherProcessesInvalidationCascades(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	process := func() (r *registry.Registry, inner *reflectmemo.Memo, outer func(int) int64) {
		r = registry.New()
		opts := []reflectmemo.Option{reflectmemo.WithRegistry(r), reflectmemo.WithStore(openStore(t, server)), reflectmemo.Cascade()}
		read := reflectmemo.Func1(func(int) int64 { return version.Load() }, append(opts, reflectmemo.WithName("inner"),
			reflectmemo.WithTable(table.LRU(1)), reflectmemo.WithTags(func(int) []string { return []string{"t"} }))...)
		inner, _ = reflectmemo.Of(read)
		return r, inner, reflectmemo.Func1(func(n int) int64 { defer read(n + 1); return read(n) }, append(opts, reflectmemo.WithName("outer"))...)
	}
	r, inner, _ := process()
	_, _, outer := process()
	for _, invalidate := range []func() error{
		func() error { _, err := inner.Forget(1); return err },
		func() error { return r.ForgetTag("t") },
		inner.Clear,
	} {
		require.Equal(t, version.Load(), outer(1))
		want := version.Add(1)
		require.NoError(t, invalidate())
		assert.Eventually(t, func() bool { return outer(1) == want }, patience, glance)
	}
}

func TestRedisKeepsEachEntrysOwnExpiry(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	lives := reflectmemo.Func1(func(d time.Duration) time.Duration { return d }, reflectmemo.WithRegistry(registry.New()), reflectmemo.WithName("lives"),
		reflectmemo.WithStore(openStore(t, server)), reflectmemo.WithTTLFrom(func(d time.Duration) time.Duration { return d }))
	for _, d := range []time.Duration{0, 5 * time.Minute, 2 * time.Hour} {
		lives(d)
	}
	var left []time.Duration
	for _, key := range server.admin.Keys(t.Context(), "*lives*}").Val() {
		left = append(left, server.admin.TTL(t.Context(), key).Val().Round(time.Minute))
	}
	assert.ElementsMatch(t, []time.Duration{5 * time.Minute, 2 * time.Hour}, left)
}

func TestATagReachesAnotherProcessesFunctionsThatHaveNoStore(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	writer, reader := newPeer(t, server, version), newPeer(t, server, version)
	awaitSharing(t, writer, reader)
	page := reflectmemo.Func1(func(key int) string { return fmt.Sprint(key, "=", version.Load()) }, reflectmemo.WithRegistry(reader.registry),
		reflectmemo.WithTags(func(key int) []string { return []string{fmt.Sprint("page:", key)} }))
	require.Equal(t, []string{"1=0", "2=0"}, []string{page(1), page(2)})

	version.Add(1)
	require.NoError(t, writer.registry.ForgetTag("page:1"))
	require.Eventually(t, func() bool { return page(1) == "1=1" }, patience, glance)
	assert.Equal(t, "2=0", page(2))
	require.NoError(t, reader.Close())
}
