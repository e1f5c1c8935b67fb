//go:build unix

package e2e

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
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
	"github.com/memo/memo/store"
	"github.com/memo/memo/store/redisstore"
)

// These are the ways in which a process could stop hearing of invalidations, and those
// in which it must not think that it has.

const (
	statedBound = 2 * time.Second
	// noticed is the stated bound, with room for a busy machine.
	noticed = statedBound + 2*time.Second
)

// checkHears forgets a result that the reader has, and expects the reader to give it up
// within the bound. The reader must then come to keep copies again.
func checkHears(t *testing.T, writer, reader peer, version *atomic.Int64) {
	t.Helper()
	want := fmt.Sprint("1=", version.Add(1))
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		_, err := writer.Forget(1)
		assert.NoError(c, err)
	}, patience, glance)
	require.EventuallyWithT(t, func(c *assert.CollectT) { assert.Equal(c, want, reader.get(1), reader.unshared()) }, noticed, glance)
	require.Eventually(t, func() bool { reader.get(1); return reader.Stats().Entries > 0 }, patience, glance)
}

func TestAfterASentinelFailoverInvalidationsAreHeard(t *testing.T) {
	t.Parallel()
	s, version := startSentinel(t), new(atomic.Int64)
	reader := peerOn(t, storeOn(t, s.client()), version)
	reader.get(1)
	s.failOver()
	writer := peerOn(t, storeOn(t, s.client()), version)
	for range 3 {
		checkHears(t, writer, reader, version)
	}
	require.Eventually(t, func() bool { return s.replica.stat("stats", `pubsub_channels:(\d+)`) <= 1 }, noticed, glance, "only the Sentinel's is left")
}

func clusterClient(addrs []string) *redis.ClusterClient {
	return redis.NewClusterClient(&redis.ClusterOptions{Addrs: addrs})
}

func nodeID(node *redisServer) string { return node.do("cluster", "myid").(string) }

// ownerOf returns the node of a key's slot, as startCluster dealt them, and another node.
func ownerOf(key string, nodes []*redisServer) (slot int64, owner, other *redisServer) {
	slot = nodes[0].do("cluster", "keyslot", key).(int64)
	i := int((slot+1)*int64(len(nodes))-1) / 16384
	return slot, nodes[i], nodes[(i+1)%len(nodes)]
}

func TestAfterItsNodeLeavesTheClusterInvalidationsAreHeard(t *testing.T) {
	t.Parallel()
	addrs, nodes := startCluster(t)
	version := new(atomic.Int64)
	reader := peerOn(t, storeOn(t, clusterClient(addrs)), version)
	_, subscribed, heir := ownerOf("memo:changes", nodes)
	require.Equal(t, 1, subscribed.stat("stats", `pubsub_channels:(\d+)`))
	run(t, ".", tool(t, "redis-cli"), "--cluster", "reshard", heir.addr, "--cluster-yes",
		"--cluster-from", nodeID(subscribed), "--cluster-to", nodeID(heir), "--cluster-slots", "16384")
	reader.get(1)
	run(t, ".", tool(t, "redis-cli"), "--cluster", "del-node", heir.addr, nodeID(subscribed))
	require.NoError(t, subscribed.admin.Ping(t.Context()).Err())

	writer := peerOn(t, storeOn(t, clusterClient([]string{heir.addr, heir.addr})), version)
	for range 3 {
		checkHears(t, writer, reader, version)
	}
}

func TestWhenTheSubscribedNodeFreezesOtherNodesInvalidate(t *testing.T) {
	t.Parallel()
	addrs, nodes := startCluster(t)
	reader := peerOn(t, storeOn(t, clusterClient(addrs)), new(atomic.Int64))
	_, subscribed, _ := ownerOf("memo:changes", nodes)
	for round := range 3 {
		require.Eventually(t, func() bool { reader.get(1); return reader.Stats().Entries == 1 }, patience, glance)
		time.Sleep(time.Duration(round) * 700 * time.Millisecond) // for the heartbeats to be at another key
		subscribed.signal(syscall.SIGSTOP)
		assert.Eventually(t, func() bool { return reader.Stats().Entries == 0 }, noticed, glance)
		subscribed.signal(syscall.SIGCONT)
	}
}

func TestAReaderThatMayNotPublishGoesByTheHeartbeatsOfOthers(t *testing.T) {
	t.Parallel()
	s, version := startSentinel(t), new(atomic.Int64)
	var readers []peer
	for _, server := range []*redisServer{s.master, s.replica} {
		server.setUser(append(documentedRule(t, 0), "-publish"))
	}
	for range 10 {
		client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: masterName, SentinelAddrs: []string{s.addr}, Username: "app", Password: "password"})
		readers = append(readers, peerOn(t, storeOn(t, client), version))
		readers[len(readers)-1].get(1)
		time.Sleep(50 * time.Millisecond) // so that they ask at different moments
	}
	writer := peerOn(t, storeOn(t, s.client()), version)
	writer.get(2)
	s.failOver()
	require.Eventually(t, func() bool {
		return !slices.ContainsFunc(readers, func(p peer) bool { return p.Stats().Entries > 0 })
	}, noticed, glance)
}

func TestUsersWithAndWithoutINFODoNotEmptyEachOthersTables(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	server.setUser(append(documentedRule(t, 0), "-info"))
	p := newPeer(t, server, new(atomic.Int64))
	p.get(1)
	for i := range 8 {
		if time.Sleep(60 * time.Millisecond); i%2 == 0 {
			storeOn(t, asApp(server.addr))
		} else {
			openStore(t, server)
		}
	}
	time.Sleep(noticed)
	assert.Equal(t, 1, p.Stats().Entries)
}

func TestARecursionEndsInAProcessThatCanNeitherHearNorShare(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	server.setUser(append(documentedRule(t, 0), "resetchannels"))
	client := asApp(server.addr)
	defer client.Close()
	shared, err := redisstore.New(client, redisstore.WithTimeout(patience))
	require.NoError(t, err)
	defer shared.Close()
	runs := 0
	fib := reflectmemo.Define(func(self func(int) int) func(int) int {
		return func(n int) int {
			if runs++; n < 2 || runs > 10_000 {
				return n
			}
			return self(n-1) + self(n-2)
		}
	}, reflectmemo.WithName("fib"), reflectmemo.WithStore(shared))
	m, _ := reflectmemo.Of(fib)
	require.Error(t, m.Clear())
	assert.Equal(t, 832_040, fib(30))
	require.Eventually(t, func() bool { return m.Stats().Entries == 0 }, noticed, glance)
}

func TestAPoolWithConnectionsToTwoServersVoidsSeldom(t *testing.T) {
	t.Parallel()
	servers := []*redisServer{startRedis(t), startRedis(t)}
	for _, server := range servers {
		// One that lacks the scripts could refuse every read, and the other answer the retry.
		shared := storeOn(t, redis.NewClient(&redis.Options{Addr: server.addr}))
		peerOn(t, shared, new(atomic.Int64)).get(-1)
		require.NoError(t, shared.Close())
		server.do("config", "resetstat")
	}
	var dials atomic.Int64
	client := redis.NewClient(&redis.Options{PoolFIFO: true, MinIdleConns: 4, PipelinePoolSize: -1, Addr: servers[0].addr,
		Dialer: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, servers[dials.Add(1)%2].addr)
		}})
	p, random := peerOn(t, storeOn(t, client), new(atomic.Int64)), rand.New(rand.NewPCG(1, 1))
	began := time.Now()
	for key := range 200 {
		// Other traffic keeps the reads from falling into step with the pool, and so all going to one server.
		for range random.IntN(2) {
			require.NoError(t, client.Ping(t.Context()).Err())
		}
		p.get(key)
	}
	assert.Contains(t, p.unshared(), "two servers answer in turn")
	published := servers[0].stat("commandstats", `cmdstat_publish:calls=(\d+)`) + servers[1].stat("commandstats", `cmdstat_publish:calls=(\d+)`)
	assert.Less(t, published, 10+int(6*time.Since(began).Seconds()))
}

func TestAMessageThatStallsAtAnyOffsetIsNotLost(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	const longest = 170 // more than the message has bytes
	var told [longest]atomic.Bool
	for offset := range longest {
		p := startProxy(t, server.addr, func(client io.Writer, reply []byte) {
			if at := bytes.Index(reply, []byte(`"origin":"stall"`)); at >= 0 {
				at = min(bytes.LastIndex(reply[:at], []byte("3\r\n$7\r\nmessage"))-1+offset, len(reply))
				forward(client, reply[:at])
				time.Sleep(1100 * time.Millisecond)
				reply = reply[at:]
			}
			forward(client, reply)
		})
		storeOn(t, p.client()).Watch("f", func(store.Change) { told[offset].Store(true) })
	}
	require.NoError(t, openStore(t, server).Invalidate(t.Context(), store.Change{Kind: store.Forget, Space: "f", Origin: "stall"}))
	for offset := range told {
		require.Eventually(t, told[offset].Load, patience, time.Millisecond, "neither the change nor a gap, at offset %d", offset)
	}
}

func TestAProcessThatCannotSubscribeKeepsNoCopies(t *testing.T) {
	t.Parallel()
	check := func(t *testing.T, writer, deaf peer, version *atomic.Int64, reason string) {
		t.Helper()
		require.Eventually(t, func() bool { deaf.get(1); return strings.Contains(deaf.unshared(), "no copy is kept") }, noticed, glance)
		assert.Contains(t, deaf.unshared(), reason)
		for range 3 {
			want := fmt.Sprint("1=", version.Add(1))
			writer.forgetOne(t)
			hits := deaf.Stats().StoreHits
			assert.Equal(t, []string{want, want}, []string{deaf.get(1), deaf.get(1)})
			assert.Equal(t, hits+1, deaf.Stats().StoreHits, "it goes on sharing")
			assert.Zero(t, deaf.Stats().Entries)
		}
	}
	t.Run("a disabled command", func(t *testing.T) {
		server, version := startRedis(t, "--rename-command", "SUBSCRIBE", ""), new(atomic.Int64)
		deaf := newPeer(t, server, version)
		check(t, newPeer(t, server, version), deaf, version, "unknown command")

		server.signal(syscall.SIGSTOP)
		defer server.signal(syscall.SIGCONT)
		require.Eventually(t, func() bool { deaf.get(1); return deaf.Stats().Entries == 1 }, patience, glance, "in an outage it keeps what it computes")
	})
	t.Run("maxclients", func(t *testing.T) {
		server, version := startRedis(t), new(atomic.Int64)
		single := func() *redis.Client {
			return redis.NewClient(&redis.Options{Addr: server.addr, PoolSize: 1, PipelinePoolSize: -1})
		}
		writer, deaf := peerOn(t, storeOn(t, single()), version), peerOn(t, storeOn(t, single()), version)
		awaitSharing(t, writer, deaf)
		deaf.get(1)
		server.do("config", "set", "maxclients", 1)
		server.do("client", "kill", "type", "pubsub")
		check(t, writer, deaf, version, "not hearing invalidations")

		server.do("config", "set", "maxclients", 100)
		checkHears(t, writer, deaf, version)
	})
}

func fill(p peer, entries int) {
	for key := range entries {
		p.get(key)
	}
}

func TestAProcessThatCannotReachRedisKeepsItsCopies(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	p := newPeer(t, server, new(atomic.Int64))
	fill(p, 50)
	for _, outage := range []func(){func() { server.signal(syscall.SIGSTOP) }, func() { kill(server.cmd) }} {
		outage()
		time.Sleep(noticed)
		assert.Equal(t, 50, p.Stats().Entries)
	}
}

func TestAPauseThatLosesNoMessageDropsNothing(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	p := peerOn(t, storeOn(t, redis.NewClient(&redis.Options{Addr: server.addr}), redisstore.WithTimeout(250*time.Millisecond)), version)
	fill(p, 200)
	for i, pause := range []time.Duration{400 * time.Millisecond, 1500 * time.Millisecond, 3 * time.Second} {
		server.do("client", "pause", pause.Milliseconds())
		p.get(200 + i)
		time.Sleep(pause + statedBound)
		require.Equal(t, 201+i, p.Stats().Entries, pause)
	}
	awaitSharing(t, p, newPeer(t, server, version))
}

func TestNoCallersDeadlineHarmsAnother(t *testing.T) {
	t.Parallel()
	var slow atomic.Bool
	server := startRedis(t)
	p := startProxy(t, server.addr, func(client io.Writer, reply []byte) {
		if slow.Load() {
			time.Sleep(60 * time.Millisecond)
		}
		forward(client, reply)
	})
	shared := storeOn(t, redis.NewClient(&redis.Options{Addr: p.addr, ContextTimeoutEnabled: true}))
	bystander := peerOn(t, shared, new(atomic.Int64))
	fill(bystander, 200)
	hasty := reflectmemo.Ctx1(func(_ context.Context, n int) (int, error) { return n, nil }, reflectmemo.WithName("hasty"), reflectmemo.WithStore(shared))
	slow.Store(true)
	for n := range 20 { // some deadline falls into each step of a miss
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(100+20*n)*time.Millisecond)
		_, _ = hasty(ctx, n)
		cancel()
	}
	bystander.get(200)
	assert.Equal(t, 201, bystander.Stats().Entries)
	assert.Zero(t, bystander.Stats().StoreErrors)
	assert.Equal(t, 1, server.stat("commandstats", `cmdstat_subscribe:calls=(\d+)`))
}

func TestHeartbeatsDoNotGrowWithTheFleet(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	for range 100 {
		openStore(t, server)
	}
	began := time.Now()
	server.do("config", "resetstat")
	time.Sleep(2 * time.Second)
	published := server.stat("commandstats", `cmdstat_publish:calls=(\d+)`)
	assert.Positive(t, published)
	assert.LessOrEqual(t, published, 1+int(time.Since(began)/(400*time.Millisecond)))
}

func TestAnotherDatabaseIsLeftAlone(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	on := func(opts redis.Options) peer {
		opts.Addr = server.addr
		p := peerOn(t, storeOn(t, redis.NewClient(&opts)), version, reflectmemo.WithTags(func(int) []string { return []string{"t"} }))
		fill(p, 5)
		return p
	}
	selectOne := func(ctx context.Context, conn *redis.Conn) error { return conn.Select(ctx, 1).Err() }
	zero, writer, one, selected := on(redis.Options{}), on(redis.Options{DB: 1}), on(redis.Options{DB: 1}), on(redis.Options{OnConnect: selectOne})
	writer.forgetOne(t)
	require.NoError(t, writer.registry.ForgetTag("t"))
	require.NoError(t, writer.Clear())
	require.Eventually(t, func() bool { return one.Stats().Entries+selected.Stats().Entries == 0 }, patience, glance)
	zero.get(5) // a miss waits for the messages that were sent before it
	assert.Equal(t, 6, zero.Stats().Entries)
}

func TestAServerThatIsPromotedAgainUndoesNoInvalidation(t *testing.T) {
	t.Parallel()
	a, b, version := startRedis(t), startRedis(t), new(atomic.Int64)
	b.follow(a)
	shared := openStore(t, a)
	peerOn(t, shared, version).get(1)
	require.NoError(t, shared.Close()) // no process lives to remember
	require.EqualValues(t, 1, a.do("wait", 1, 0))

	b.do("replicaof", "no", "one")
	a.follow(b)
	a.do("replicaof", "no", "one") // before b's latest writes have reached it
	version.Add(1)
	newPeer(t, b, version).forgetOne(t)
	assert.Equal(t, "1=1", newPeer(t, a, version).get(1))
	awaitSharing(t, newPeer(t, a, version), newPeer(t, a, version))
}

func TestSwitchingBackToAServerUndoesNoInvalidation(t *testing.T) {
	t.Parallel()
	for name, connect := range map[string]func(t *testing.T, servers []*redisServer) (redis.UniversalClient, func(int)){
		"a MultiDBClient": func(t *testing.T, servers []*redisServer) (redis.UniversalClient, func(int)) {
			client, err := redis.NewMultiDBClient(t.Context(), &redis.MultiDBOptions{Clients: []redis.MultiDBClientConfig{
				{Options: &redis.Options{Addr: servers[0].addr}, Weight: 1}, {Options: &redis.Options{Addr: servers[1].addr}, Weight: 0.5},
			}})
			require.NoError(t, err)
			return client, func(i int) { require.NoError(t, client.SetActiveDatabase(t.Context(), i)) }
		},
		"a load balancer": func(t *testing.T, servers []*redisServer) (redis.UniversalClient, func(int)) {
			p := startProxy(t, servers[0].addr, forward)
			return p.client(), func(i int) { p.switchTo(servers[i].addr) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			servers, version := []*redisServer{startRedis(t), startRedis(t)}, new(atomic.Int64)
			client, switchTo := connect(t, servers)
			p := peerOn(t, storeOn(t, client), version)
			for range 3 {
				awaitSharing(t, p, newPeer(t, servers[0], version))
				p.get(1)
				switchTo(1)
				want := fmt.Sprint("1=", version.Add(1))
				p.forgetOne(t)
				switchTo(0)
				assert.Equal(t, want, p.get(1))
				p.forgetOne(t)
			}
		})
	}
}

func TestAFleetThatChangesServerVoidsItOnce(t *testing.T) {
	t.Parallel()
	a, b := startRedis(t), startRedis(t)
	p := startProxy(t, a.addr, forward)
	var peers []peer
	for range 10 {
		peers = append(peers, peerOn(t, storeOn(t, p.client()), new(atomic.Int64)))
		peers[len(peers)-1].get(0)
	}
	sub := b.admin.Subscribe(t.Context(), "memo:changes")
	var voidings atomic.Int64
	var wg sync.WaitGroup
	wg.Go(func() {
		for m := range sub.Channel() {
			if strings.Contains(m.Payload, `"kind":4`) {
				voidings.Add(1)
			}
		}
	})
	p.switchTo(b.addr)
	for _, other := range peers[1:] {
		awaitSharing(t, peers[0], other)
	}
	require.NoError(t, sub.Close())
	wg.Wait()
	assert.InDelta(t, 2, voidings.Load(), 1, "a few may arrive together")
}
