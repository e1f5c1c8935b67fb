//go:build unix

package e2e

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/store"
	"github.com/memo/memo/table"
)

// These are a Redis that works, within limits: of memory, size, rights and slots.

func TestAFullRedisStillAnswersAndInvalidates(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	writer, reader := newPeer(t, server, version), newPeer(t, server, version)
	fill(writer, 500)
	server.do("config", "set", "maxmemory", 1)
	for key := range 500 {
		reader.get(-1 - key)
		reader.get(key)
	}
	assert.EqualValues(t, 500, reader.Stats().StoreHits)
	assert.Contains(t, reader.unshared(), "OOM")

	time.Sleep(statedBound)
	assert.Equal(t, 1000, reader.Stats().Entries, "heartbeats go on")
	checkHears(t, writer, reader, version)
}

func TestARedisThatTakesNoWritesStillAnswers(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	fill(newPeer(t, server, version), 100)
	server.do("config", "set", "min-replicas-to-write", 1)
	server.do("config", "resetstat")
	reader := newPeer(t, server, version)
	for key := range 100 {
		reader.get(-1 - key)
		reader.get(key)
	}
	time.Sleep(statedBound)
	assert.Equal(t, []int{100, 200}, []int{int(reader.Stats().StoreHits), reader.Stats().Entries})
	assert.Zero(t, server.stat("commandstats", `cmdstat_publish:calls=(\d+)`))
}

func TestALargeValueThatDoesNotFitIsNotTriedInLua(t *testing.T) {
	t.Parallel()
	server := startRedis(t, "--maxmemory", "4mb")
	write, m := blob(t, openStore(t, server))
	write(8 << 20)
	assert.EqualValues(t, 1, m.Stats().StoreErrors)
	assert.Less(t, server.stat("stats", `total_net_input_bytes:(\d+)`), 9<<20)
}

func TestALargeValueIsReadPastAReplicaThatLacksIt(t *testing.T) {
	t.Parallel()
	master, replica := startRedis(t), startRedis(t)
	write, _ := blob(t, openStore(t, master))
	read, m := blob(t, storeOn(t, redis.NewClusterClient(&redis.ClusterOptions{ReadOnly: true, ClusterSlots: func(context.Context) ([]redis.ClusterSlot, error) {
		return []redis.ClusterSlot{{End: 16383, Nodes: []redis.ClusterNode{{Addr: master.addr}, {Addr: replica.addr}}}}, nil
	}})))
	read(len(write(1 << 20)))
	assert.EqualValues(t, 1, m.Stats().StoreHits)
}

// blob returns a peer's function of large values.
func blob(t *testing.T, shared store.Store) (func(int) []byte, *reflectmemo.Memo) {
	t.Helper()
	m, err := reflectmemo.New(func(size int) []byte { return bytes.Repeat([]byte{byte(size >> 20)}, size) },
		reflectmemo.WithName("blob"), reflectmemo.WithStore(shared))
	require.NoError(t, err)
	return m.Func().(func(int) []byte), m
}

func TestLargeValuesAreShared(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	f := fleet{addrs: []string{server.addr}, timeout: time.Second, dir: t.TempDir()}
	writer, reader := plainWorker.start(t, f), plainWorker.start(t, f)
	for _, size := range []int{16 << 20, 48 << 20, 63 << 20} {
		key := fmt.Sprint(size)
		require.NoError(t, os.WriteFile(filepath.Join(f.dir, key), make([]byte, size), 0o600))
		require.Equal(t, key, writer.ask("size "+key))
		require.NoError(t, os.Remove(filepath.Join(f.dir, key)))
		assert.Equal(t, key, reader.ask("size "+key))
	}
	assert.Empty(t, server.admin.Keys(t.Context(), "*upload*").Val())
}

func TestLargeValuesStayOutOfLua(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	write, writer := blob(t, openStore(t, server))
	read, _ := blob(t, openStore(t, server))
	require.NoError(t, writer.Learn(reflectmemo.Entry{Args: []any{1}, Results: []any{make([]byte, 1<<20)}}))
	assert.Len(t, read(1), 1<<20)

	var seen strings.Builder
	for _, command := range server.monitor(func() { read(len(write(1 << 20))) }) {
		if _, inLua, ok := strings.Cut(command, ` lua] `); ok && regexp.MustCompile(`^"\w+" "[^"]*}"`).MatchString(inLua) {
			seen.WriteString(strings.Fields(inLua)[0])
		}
	}
	assert.Regexp(t, `^("STRLEN"|"GET")*"PEXPIRE"("STRLEN"|"GETRANGE"|"PTTL")+$`, seen.String(), "no script sets the item, or gets it once it is there")
}

// monitor returns the commands that the server ran during work.
func (s *redisServer) monitor(work func()) (commands []string) {
	conn, err := new(net.Dialer).DialContext(s.t.Context(), "tcp", s.addr)
	require.NoError(s.t, err)
	defer conn.Close()
	forward(conn, []byte("MONITOR\r\n"))
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, 16<<20)
	require.True(s.t, lines.Scan())
	work()
	s.do("echo", "the end")
	for lines.Scan() && !strings.Contains(lines.Text(), "the end") {
		commands = append(commands, lines.Text())
	}
	return commands
}

// documentedRule returns the arguments of a command in the manual.
func documentedRule(t *testing.T, nth int) []string {
	t.Helper()
	manual, err := os.ReadFile("../docs/redis.md")
	require.NoError(t, err)
	return strings.Fields(string(regexp.MustCompile(`(?m)^ACL SETUSER app .*$`).FindAll(manual, -1)[nth]))
}

func (s *redisServer) setUser(rule []string) {
	s.t.Helper()
	args := make([]any, len(rule))
	for i, word := range rule {
		args[i] = word
	}
	s.do(args...)
}

func asApp(addrs ...string) redis.UniversalClient {
	return redis.NewUniversalClient(&redis.UniversalOptions{Addrs: addrs, Username: "app", Password: "password"})
}

// checkEverything uses each command that a store has.
func checkEverything(t *testing.T, connect func() redis.UniversalClient) {
	t.Helper()
	version, tags := new(atomic.Int64), reflectmemo.WithTags(func(int) []string { return []string{"t"} })
	writer, reader := peerOn(t, storeOn(t, connect()), version, tags), peerOn(t, storeOn(t, connect()), version, tags)
	assert.Equal(t, writer.get(1), reader.get(1))
	assert.EqualValues(t, 1, reader.Stats().StoreHits)
	checkHears(t, writer, reader, version)
	write, _ := blob(t, storeOn(t, connect()))
	read, blobs := blob(t, storeOn(t, connect()))
	assert.Len(t, read(len(write(1<<20))), 1<<20)
	assert.EqualValues(t, 1, blobs.Stats().StoreHits)

	time.Sleep(statedBound + time.Second)
	assert.Positive(t, reader.Stats().Entries, "heartbeats arrive")
	require.NoError(t, writer.registry.ForgetTag("t"))
	require.NoError(t, writer.Swap([]reflectmemo.Entry{{Args: []any{1}, Results: []any{"learned"}}}))
	require.Eventually(t, func() bool { return reader.get(1) == "learned" }, patience, glance)
	assert.Zero(t, writer.Stats().StoreErrors+reader.Stats().StoreErrors, writer.unshared()+reader.unshared())
}

func TestTheDocumentedACLIsEnough(t *testing.T) {
	t.Parallel()
	single := startRedis(t)
	single.setUser(documentedRule(t, 0))
	checkEverything(t, func() redis.UniversalClient {
		return redis.NewClient(&redis.Options{Addr: single.addr, Username: "app", Password: "password", DB: 1})
	})
	addrs, nodes := startCluster(t)
	for _, node := range nodes {
		node.setUser(documentedRule(t, 0))
		node.setUser(documentedRule(t, 1))
	}
	checkEverything(t, func() redis.UniversalClient { return asApp(addrs...) })
	for _, server := range append(nodes, single) {
		assert.Empty(t, regexp.MustCompile(`object:\S+`).FindAllString(fmt.Sprint(server.do("acl", "log")), -1), "nothing was denied")
	}
}

func TestAnACLThatServedTheFirstReleaseIsStillEnough(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	server.setUser(append(documentedRule(t, 0), "-getrange", "-strlen", "-rename"))
	checkEverything(t, func() redis.UniversalClient { return asApp(server.addr) })
}

func TestAMissingPermissionIsCountedAndNamed(t *testing.T) {
	t.Parallel()
	for _, command := range []string{"GET", "SET", "DEL", "TIME", "PTTL", "PEXPIRE", "EVALSHA"} {
		server := startRedis(t)
		server.setUser(append(documentedRule(t, 0), "-"+command))
		p := peerOn(t, storeOn(t, asApp(server.addr)), new(atomic.Int64))
		assert.Equal(t, "1=0", p.get(1))
		assert.Positive(t, p.Stats().StoreErrors, command)
		assert.Contains(t, strings.ToUpper(p.unshared()), command)
	}
}

func TestAReaderThatMayNotPublishKeepsItsCopies(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	server.setUser(append(documentedRule(t, 0), "-publish"))
	p := peerOn(t, storeOn(t, asApp(server.addr)), new(atomic.Int64))
	p.get(1)
	time.Sleep(noticed)
	assert.Equal(t, 1, p.Stats().Entries)
}

func TestNoNodeOfAClusterIsAskedOnEveryMiss(t *testing.T) {
	t.Parallel()
	addrs, nodes := startCluster(t)
	p := peerOn(t, storeOn(t, clusterClient(addrs)), new(atomic.Int64), reflectmemo.WithTags(func(int) []string { return []string{"common"} }))
	const misses = 900
	fill(p, misses)
	var requests []int
	for _, node := range nodes {
		requests = append(requests, node.stat("commandstats", `cmdstat_(?:eval|evalsha|ping):calls=(\d+)`))
	}
	assert.Zero(t, p.Stats().StoreErrors)
	assert.Less(t, slices.Max(requests)-slices.Min(requests), misses/2, requests)
}

// A migration is a slot on its way from one node to another.
type migration struct {
	slot     int64
	from, to *redisServer
}

func (m migration) begin() {
	m.to.do("cluster", "setslot", m.slot, "importing", nodeID(m.from))
	m.from.do("cluster", "setslot", m.slot, "migrating", nodeID(m.to))
}

func (m migration) finish() {
	host, port, _ := strings.Cut(m.to.addr, ":")
	for keys := []any{nil}; len(keys) > 0; {
		keys = m.from.do("cluster", "getkeysinslot", m.slot, 100).([]any)
		for _, key := range keys {
			m.from.do("migrate", host, port, key, 0, 5000)
		}
	}
	m.to.do("cluster", "setslot", m.slot, "node", nodeID(m.to))
	m.from.do("cluster", "setslot", m.slot, "node", nodeID(m.to))
}

func TestASlotThatIsBeingMovedHoldsUpNothingElse(t *testing.T) {
	t.Parallel()
	addrs, nodes := startCluster(t)
	version := new(atomic.Int64)
	writer, reader := peerOn(t, storeOn(t, clusterClient(addrs)), version), peerOn(t, storeOn(t, clusterClient(addrs)), version)
	writer.get(1)
	var m migration
	for _, node := range nodes {
		for _, key := range node.admin.Keys(t.Context(), "*{*}").Val() {
			m.slot, m.from, m.to = ownerOf(key, nodes)
		}
	}
	m.begin()
	reader.get(1)
	assert.EqualValues(t, 1, reader.Stats().StoreHits, "a result in the slot is read")
	version.Add(1)
	writer.forgetOne(t)
	require.Eventually(t, func() bool { return reader.get(1) == "1=1" }, patience, glance)
	assert.Contains(t, reader.unshared(), "TRYAGAIN")
	writer.get(2)
	reader.get(2)
	assert.EqualValues(t, 2, reader.Stats().StoreHits, "other slots are shared as ever")

	m.finish()
	writer.forgetOne(t)
	writer.get(1)
	late := peerOn(t, storeOn(t, clusterClient(addrs)), version)
	assert.Equal(t, "1=1", late.get(1))
	assert.EqualValues(t, 1, late.Stats().StoreHits)
}

func TestReshardingUnderLoadLosesNoInvalidation(t *testing.T) {
	t.Parallel()
	addrs, nodes := startCluster(t)
	var done atomic.Bool
	var wg sync.WaitGroup
	for i := range 2 {
		version := new(atomic.Int64)
		p := peerOn(t, storeOn(t, clusterClient(addrs)), version, reflectmemo.WithVersion(fmt.Sprint(i)), reflectmemo.WithTable(table.LRU(1)))
		wg.Go(func() {
			for key := 0; !done.Load(); key = (key + 1) % 300 {
				p.get(key)
				want := fmt.Sprint(key, "=", version.Add(1))
				_, err := p.Forget(key)
				assert.NoError(t, err)
				assert.Equal(t, want, p.get(key))
			}
			assert.NotContains(t, p.unshared(), "until it recovers")
		})
	}
	for _, move := range [][2]*redisServer{{nodes[0], nodes[1]}, {nodes[1], nodes[0]}} {
		require.Eventually(t, func() bool { return agreeOnSlots(nodes) }, patience, glance)
		run(t, ".", tool(t, "redis-cli"), "--cluster", "reshard", addrs[0], "--cluster-yes",
			"--cluster-from", nodeID(move[0]), "--cluster-to", nodeID(move[1]), "--cluster-slots", "1500")
	}
	done.Store(true)
	wg.Wait()
}

func agreeOnSlots(nodes []*redisServer) bool {
	slots := func(node *redisServer) string { return fmt.Sprint(node.do("cluster", "slots")) }
	return !slices.ContainsFunc(nodes, func(node *redisServer) bool { return slots(node) != slots(nodes[0]) })
}
