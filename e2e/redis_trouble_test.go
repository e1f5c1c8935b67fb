//go:build unix

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os/exec"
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
	"github.com/memo/memo/table"
)

// openStore uses a client that would itself wait for ever.
func openStore(t *testing.T, server *redisServer, opts ...redisstore.Option) *redisstore.Store {
	t.Helper()
	return storeOn(t, redis.NewClient(&redis.Options{Addr: server.addr, ReadTimeout: -1, WriteTimeout: -1, MaxRetries: 10}), opts...)
}

// A peer stands for a process: it has its own client, store and table. Its
// function returns "key=version".
type peer struct {
	*reflectmemo.Memo
	get      func(int) string
	registry *registry.Registry
}

func newPeer(t *testing.T, server *redisServer, version *atomic.Int64, opts ...reflectmemo.Option) peer {
	t.Helper()
	return peerOn(t, openStore(t, server), version, opts...)
}

func peerOn(t testing.TB, shared store.Store, version *atomic.Int64, opts ...reflectmemo.Option) peer {
	t.Helper()
	r := registry.New()
	m, err := reflectmemo.New(func(key int) string { return fmt.Sprint(key, "=", version.Load()) },
		append(opts, reflectmemo.WithName("f"), reflectmemo.WithRegistry(r), reflectmemo.WithStore(shared))...)
	require.NoError(t, err)
	return peer{m, m.Func().(func(int) string), r}
}

// unshared returns all the reasons for which the peer did without the store.
func (p peer) unshared() string { return fmt.Sprint(p.registry.Functions()[0].Unshared) }

func (p peer) forgetOne(t testing.TB) {
	t.Helper()
	_, err := p.Forget(1)
	require.NoError(t, err)
}

func (s *redisServer) signal(sig syscall.Signal) { require.NoError(s.t, s.cmd.Process.Signal(sig)) }

// awaitSharing returns once a result of one peer reaches the other.
func awaitSharing(t *testing.T, from, to peer) {
	t.Helper()
	require.Eventually(t, func() bool {
		key, before := -rand.IntN(1<<30), to.Stats().StoreHits
		from.get(key)
		to.get(key)
		return to.Stats().StoreHits > before
	}, patience, glance)
}

func TestCallsSurviveRedisBeingPausedKilledAndRestarted(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	peers := []peer{
		newPeer(t, server, version, reflectmemo.WithTable(table.LRU(20))), newPeer(t, server, version, reflectmemo.WithTable(table.LRU(20))),
	}
	var floor atomic.Int64 // of what the first peer, which invalidates, may return
	ctx, stop := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop()
	for i := range 4 {
		wg.Go(func() {
			for random := rand.New(rand.NewPCG(uint64(i), 0)); ctx.Err() == nil; time.Sleep(time.Millisecond) {
				key, least := random.IntN(100), floor.Load()
				var gotKey, gotVersion int64
				_, err := fmt.Sscanf(peers[i%2].get(key), "%d=%d", &gotKey, &gotVersion)
				assert.NoError(t, err)
				assert.EqualValues(t, key, gotKey)
				assert.True(t, i%2 == 1 || gotVersion >= least, "a result from before a Clear")
			}
		})
	}
	for _, outage := range []struct{ begin, end func() }{
		{func() { server.signal(syscall.SIGSTOP) }, func() { server.signal(syscall.SIGCONT) }},
		{func() { kill(server.cmd) }, server.start},
	} {
		awaitSharing(t, peers[0], peers[1])
		outage.begin()
		next := version.Add(1)
		require.ErrorContains(t, peers[0].Clear(), "the shared store was not reached")
		floor.Store(next)
		before := peers[1].Stats().Misses
		require.Eventually(t, func() bool { return peers[1].Stats().Misses > before+500 }, patience, glance, "calls go on without waiting")
		outage.end()
		awaitSharing(t, peers[0], peers[1])
		for key := range 100 {
			require.Eventually(t, func() bool { return peers[1].get(key) == fmt.Sprint(key, "=", next) }, patience, glance, "the Clear is sent again")
		}
	}
	assert.Positive(t, peers[1].Stats().StoreErrors)
}

func TestLocalCopiesGoAfterAGapButSeedsStay(t *testing.T) {
	t.Parallel()
	server, seed := startRedis(t), reflectmemo.Entry{Args: []any{0}, Results: []any{"seed"}}
	p := newPeer(t, server, new(atomic.Int64), reflectmemo.WithSeed(seed))
	for _, gap := range [][]any{{"client", "kill", "type", "pubsub"}, {"publish", "memo:changes", "unreadable"}} {
		p.get(1)
		require.NoError(t, server.admin.Do(t.Context(), gap...).Err())
		require.Eventually(t, func() bool { return p.Stats().Entries == 1 }, patience, glance)
		assert.Equal(t, []reflectmemo.Entry{seed}, p.Snapshot())
	}
}

func TestDamagedKeysAreReplaced(t *testing.T) {
	t.Parallel()
	server, version, ctx := startRedis(t), new(atomic.Int64), t.Context()
	for name, damage := range map[string]func(key string){
		"a changed byte": func(key string) { server.admin.SetRange(ctx, key, server.admin.StrLen(ctx, key).Val()-12, "#") },
		"garbage":        func(key string) { server.admin.Set(ctx, key, "garbage", time.Hour) },
		"another type":   func(key string) { server.admin.Del(ctx, key); server.admin.LPush(ctx, key, "x") },
	} {
		for _, pattern := range []string{"*{*}", "*"} {
			server.admin.FlushAll(ctx)
			newPeer(t, server, version).get(1)
			for _, key := range server.admin.Keys(ctx, pattern).Val() {
				damage(key)
			}
			healer, reader := newPeer(t, server, version), newPeer(t, server, version)
			assert.Equal(t, []string{"1=0", "1=0"}, []string{healer.get(1), reader.get(1)}, name)
			assert.Equal(t, []uint64{1, 0}, []uint64{healer.Stats().Misses, reader.Stats().Misses}, name)
		}
	}
}

func TestACopyNeverOutlivesItsEntry(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	writer, reader := newPeer(t, server, version, reflectmemo.WithTTL(2*time.Second)), newPeer(t, server, version, reflectmemo.WithTTL(time.Hour))
	writer.get(1)
	expired := time.After(2 * time.Second)
	version.Add(1)
	reader.get(1)
	<-expired
	assert.Equal(t, "1=1", reader.get(1))
}

func TestAVoidedLeaseCannotWrite(t *testing.T) {
	t.Parallel()
	shared, ctx := openStore(t, startRedis(t)), t.Context()
	for i, kind := range []store.Kind{store.Forget, store.Clear, store.ForgetTag} {
		ref := store.Ref{Space: "f", ID: [32]byte{byte(i)}, Tags: []string{"a", "\xff"}}
		refuse := func(store.Item) bool { return assert.Fail(t, "there is an item", "kind %d", kind) }
		late, err := shared.Fetch(ctx, ref, refuse)
		require.NoError(t, err)
		require.NoError(t, shared.Invalidate(ctx, store.Change{Kind: kind, Space: "f", ID: ref.ID, Tag: "\xff"}))
		fresh, err := shared.Fetch(ctx, ref, refuse)
		require.NoError(t, err)
		require.NoError(t, fresh.Commit(ctx, store.Item{Value: []byte("new")}))
		require.NoError(t, late.Commit(ctx, store.Item{Value: []byte("old")}))
		none, err := shared.Fetch(ctx, ref, func(item store.Item) bool { return assert.Equal(t, "new", string(item.Value)) })
		require.NoError(t, err)
		assert.Nil(t, none)
	}
}

func TestWaitingForALeaseHasAnEnd(t *testing.T) {
	t.Parallel()
	shared := openStore(t, startRedis(t), redisstore.WithMaxWait(200*time.Millisecond))
	held, err := shared.Fetch(t.Context(), store.Ref{}, nil)
	require.NoError(t, err)
	defer held.Release(t.Context())
	_, err = shared.Fetch(t.Context(), store.Ref{}, nil)
	require.ErrorContains(t, err, "has been computing for over 200ms")

	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(glance, cancel)
	_, err = shared.Fetch(ctx, store.Ref{}, nil)
	assert.Error(t, err)
}

// What is in Redis is a stored format: this is what the first release wrote.
func TestEntriesOfTheFirstFormatAreRead(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	runID := server.admin.InfoMap(t.Context(), "server").Item("Server", "run_id")
	for key, value := range firstFormat {
		require.NoError(t, server.admin.Set(t.Context(), key, runID+value, time.Hour).Err())
	}
	p := newPeer(t, server, new(atomic.Int64), reflectmemo.WithTags(func(int) []string { return []string{"tag"} }))
	assert.Equal(t, "7=42", p.get(7))
}

func TestTheRedisExampleComputesOnce(t *testing.T) {
	t.Parallel()
	example, server := build(t, "examples/redis"), startRedis(t)
	var lines []string
	for range 2 {
		out, err := exec.CommandContext(t.Context(), example, server.addr).Output()
		require.NoError(t, err)
		lines = slices.AppendSeq(lines, strings.Lines(string(out)))
	}
	assert.Equal(t, "300000! has 1512852 digits\n", lines[2])
	assert.Equal(t, "0 computed here, 1 from Redis, 0 Redis errors\n", lines[3])
}

// Each value lacks the run id that begins it, which is the server's own.
var firstFormat = map[string]string{
	"memo:generation": "4JH3NG4QC5IJX6XFSFJO6IKOAH179773442462687",
	"memo:f::6be480baa5c5db28153c8ac4:{f5411ec7e51e46159c654bdbdf3cc20785a217b87384810ed2e541dc001694ba}": "1d945f35a8d7b769ec7db875c6ec55da\xd9\xe89*Ojf\xbd\x83\x81D7=42\x1b\x00\x00\x01\xa2\x91R]\xff\x19\x19\\",
	"memo:f::6be480baa5c5db28153c8ac4":                                          "GVBA4HTYNU5USECM5D5S34WN77179773442462811",
	"memo:tag:2a1073a6e67f0e5f09a5957c659503c690efe7272be8313df872556a9a684d8c": "BVCGTFWFUDGQZPBWMA6YXPAQCW179773442462873",
}
