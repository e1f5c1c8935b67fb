//go:build unix

package e2e

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/store"
	"github.com/memo/memo/store/redisstore"
)

// These are the ways in which an old result could get past an invalidation.

func storeOn(t testing.TB, client redis.UniversalClient, opts ...redisstore.Option) *redisstore.Store {
	t.Helper()
	shared, err := redisstore.New(client, append([]redisstore.Option{redisstore.WithTimeout(2 * time.Second)}, opts...)...)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, errors.Join(shared.Close(), client.Close())) })
	return shared
}

// A laggingConn is slow to hand over announcements.
type laggingConn struct{ net.Conn }

func (c laggingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if bytes.Contains(p[:n], []byte(`"kind"`)) {
		time.Sleep(300 * time.Millisecond)
	}
	return n, err
}

func TestAProcessThatHasNotHeardYetBuildsNothingOnItsOldCopies(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	process := func(shared *redisstore.Store) (r *registry.Registry, inner func() int64, outer func() int64) {
		r = registry.New()
		opts := []reflectmemo.Option{reflectmemo.WithRegistry(r), reflectmemo.WithStore(shared), reflectmemo.WithTags(func() []string { return []string{"t"} })}
		inner = reflectmemo.Wrap(version.Load, append(opts, reflectmemo.WithName("inner"))...)
		return r, inner, reflectmemo.Wrap(func() int64 { return inner() }, append(opts, reflectmemo.WithName("outer"))...)
	}
	quick, _, quickOuter := process(openStore(t, server))
	_, slowInner, slowOuter := process(storeOn(t, redis.NewClient(&redis.Options{Addr: server.addr, Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		return laggingConn{conn}, err
	}})))
	slowInner()
	version.Add(1)
	require.NoError(t, quick.ForgetTag("t"))
	slowOuter()
	assert.EqualValues(t, 1, quickOuter())
}

func TestARestartFromASnapshotUndoesNoInvalidation(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	p := newPeer(t, server, version)
	p.get(1)
	require.NoError(t, server.admin.Save(t.Context()).Err())
	version.Add(1)
	require.NoError(t, p.Clear())
	kill(server.cmd)
	server.start()
	require.Positive(t, server.admin.DBSize(t.Context()).Val())
	assert.Equal(t, "1=1", newPeer(t, server, version).get(1))
}

func TestAProcessThatMayNotSubscribeKeepsNoCopies(t *testing.T) {
	t.Parallel()
	server, r := startRedis(t), registry.New()
	require.NoError(t, server.admin.Do(t.Context(), "acl", "setuser", "app", "on", ">pw", "~*", "+@all", "resetchannels").Err())
	shared := storeOn(t, redis.NewClient(&redis.Options{Addr: server.addr, Username: "app", Password: "pw"}))
	m, err := reflectmemo.New(func() {}, reflectmemo.WithName("f"), reflectmemo.WithRegistry(r), reflectmemo.WithStore(shared))
	require.NoError(t, err)
	m.Func().(func())()
	assert.Contains(t, slices.Collect(maps.Keys(r.Functions()[0].Unshared))[0], "NOPERM")
	assert.Eventually(t, func() bool { return m.Stats().Entries == 0 }, patience, glance)
}

func TestAUserWhoMayNotRunINFOStillShares(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	require.NoError(t, server.admin.Do(t.Context(), "acl", "setuser", "default", "-@dangerous").Err())
	awaitSharing(t, newPeer(t, server, new(atomic.Int64)), newPeer(t, server, new(atomic.Int64)))
}

// A holdingHook keeps back the command that carries a value, as a slow network might.
type holdingHook struct {
	value        string
	gate, landed chan struct{}
}

func (holdingHook) DialHook(next redis.DialHook) redis.DialHook { return next }

func (holdingHook) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (h holdingHook) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	landed := sync.OnceFunc(func() { close(h.landed) })
	return func(ctx context.Context, cmd redis.Cmder) error {
		if !strings.Contains(cmd.String(), h.value) {
			return next(ctx, cmd)
		}
		<-h.gate
		err := next(context.WithoutCancel(ctx), cmd)
		if err == nil {
			landed()
		}
		return err
	}
}

func TestAWriteThatTimedOutCannotLandAfterAForget(t *testing.T) {
	t.Parallel()
	hook := holdingHook{"the-late-value", make(chan struct{}), make(chan struct{})}
	client := redis.NewClient(&redis.Options{Addr: startRedis(t).addr})
	client.AddHook(hook)
	shared, ref := storeOn(t, client), store.Ref{Space: "f"}
	require.Error(t, shared.Put(t.Context(), ref, store.Item{Value: []byte(hook.value)}, ""))
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		lease, err := shared.Fetch(t.Context(), store.Ref{Space: "other"}, nil)
		require.NoError(c, err)
		lease.Release(t.Context())
	}, patience, glance, "the store recovers")
	require.NoError(t, shared.Invalidate(t.Context(), store.Change{Kind: store.Forget, Space: "f"}))
	close(hook.gate)
	<-hook.landed
	lease, err := shared.Fetch(t.Context(), ref, func(store.Item) bool { return true })
	require.NoError(t, err)
	assert.NotNil(t, lease)
}

func TestARetriedLearnIsNotUndoneByTheFirstAttempt(t *testing.T) {
	t.Parallel()
	server, learned := startRedis(t), reflectmemo.Entry{Args: []any{1}, Results: []any{"learned"}}
	teacher, pupil := newPeer(t, server, new(atomic.Int64)), newPeer(t, server, new(atomic.Int64))
	server.signal(syscall.SIGSTOP)
	require.Error(t, teacher.Learn(learned))
	server.signal(syscall.SIGCONT)
	require.NoError(t, teacher.Learn(learned))
	awaitSharing(t, teacher, pupil)
	assert.Equal(t, "learned", pupil.get(1))
}

func TestALeaseIsGivenUpWithItsComputation(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	var m *reflectmemo.Memo
	var runs atomic.Int64
	m, err := reflectmemo.New(func() int64 {
		if runs.Add(1) > 1 {
			return 2
		}
		// A gap takes the computation out of play, and the call then re-enters.
		server.admin.Publish(t.Context(), "memo:changes", "unreadable")
		time.Sleep(200 * time.Millisecond)
		return m.Func().(func() int64)()
	}, reflectmemo.WithName("f"), reflectmemo.WithStore(openStore(t, server, redisstore.WithMaxWait(patience))))
	require.NoError(t, err)
	assert.EqualValues(t, 2, m.Func().(func() int64)())
	assert.Zero(t, m.Stats().StoreErrors, "it did not wait out its own lease")
}
