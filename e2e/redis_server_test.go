package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"
)

type redisServer struct {
	t     testing.TB
	addr  string
	args  []string
	cmd   *exec.Cmd
	admin *redis.Client
}

func startRedis(t testing.TB, args ...string) *redisServer {
	t.Helper()
	port := freePort(t)
	s := &redisServer{t: t, addr: "127.0.0.1:" + port}
	s.args = append([]string{"--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", t.TempDir(),
		"--repl-diskless-sync-delay", "0", "--rename-command", "SCAN", ""}, args...)
	s.admin = redis.NewClient(&redis.Options{Addr: s.addr})
	t.Cleanup(func() { s.admin.Close() })
	s.start()
	return s
}

func (s *redisServer) start() {
	s.t.Helper()
	s.cmd = exec.CommandContext(s.t.Context(), tool(s.t, "redis-server"), s.args...)
	start(s.t, s.cmd)
	require.Eventually(s.t, func() bool { return s.admin.Ping(s.t.Context()).Err() == nil }, patience, glance)
}

func startCluster(t testing.TB) (addrs []string, nodes []*redisServer) {
	t.Helper()
	const size, slots = 3, 16384
	for i := range size {
		bus := freePort(t)
		node := startRedis(t, "--cluster-enabled", "yes", "--cluster-port", bus)
		require.NoError(t, node.admin.ClusterAddSlotsRange(t.Context(), i*slots/size, (i+1)*slots/size-1).Err())
		require.NoError(t, node.admin.Do(t.Context(), "cluster", "set-config-epoch", i+1).Err())
		for _, other := range nodes {
			host, port, _ := strings.Cut(node.addr, ":")
			require.NoError(t, other.admin.Do(t.Context(), "cluster", "meet", host, port, bus).Err())
		}
		addrs, nodes = append(addrs, node.addr), append(nodes, node)
	}
	for _, node := range nodes {
		require.Eventually(t, func() bool {
			return strings.Contains(node.admin.ClusterInfo(t.Context()).Val(), "cluster_state:ok")
		}, patience, glance)
	}
	return addrs, nodes
}

func (s *redisServer) do(args ...any) any {
	s.t.Helper()
	reply, err := s.admin.Do(s.t.Context(), args...).Result()
	require.NoError(s.t, err, args)
	return reply
}

// stat returns the sum of the numbers that a pattern picks out of INFO.
func (s *redisServer) stat(section, pattern string) (sum int) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(s.admin.Info(s.t.Context(), section).Val(), -1) {
		n, _ := strconv.Atoi(match[1])
		sum += n
	}
	return sum
}

// follow makes s a replica, and waits until it has the master's data.
func (s *redisServer) follow(master *redisServer) {
	s.t.Helper()
	host, port, _ := strings.Cut(master.addr, ":")
	s.do("replicaof", host, port)
	require.Eventually(s.t, func() bool {
		return strings.Contains(s.admin.Info(s.t.Context(), "replication").Val(), "master_link_status:up")
	}, patience, glance)
}

const masterName = "main"

// A sentinel watches over a master and its replica.
type sentinel struct {
	*redisServer
	master, replica *redisServer
}

func startSentinel(t *testing.T) *sentinel {
	t.Helper()
	s, port := &sentinel{master: startRedis(t), replica: startRedis(t)}, freePort(t)
	s.replica.follow(s.master)
	config := filepath.Join(t.TempDir(), "sentinel.conf")
	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil, "bind 127.0.0.1\nport %s\nsentinel monitor %s %s 1\nsentinel failover-timeout %[2]s 3000\n",
		port, masterName, strings.Replace(s.master.addr, ":", " ", 1)), 0o600))
	s.redisServer = &redisServer{t: t, addr: "127.0.0.1:" + port, args: []string{config, "--sentinel"}}
	s.admin = redis.NewClient(&redis.Options{Addr: s.addr})
	t.Cleanup(func() { s.admin.Close() })
	s.start()
	return s
}

func (s *sentinel) client() *redis.Client {
	return redis.NewFailoverClient(&redis.FailoverOptions{MasterName: masterName, SentinelAddrs: []string{s.addr}})
}

// failOver returns once the Sentinel names the replica as the master. The old master
// goes on as one for some seconds, with its clients.
func (s *sentinel) failOver() {
	s.t.Helper()
	ctx := s.t.Context()
	require.Eventually(s.t, func() bool { return s.admin.Do(ctx, "sentinel", "failover", masterName).Err() == nil }, patience, glance)
	require.Eventually(s.t, func() bool {
		described := fmt.Sprint(s.admin.Do(ctx, "sentinel", "master", masterName).Val())
		return strings.Contains(described, "port:"+strings.TrimPrefix(s.replica.addr, "127.0.0.1:"))
	}, patience, glance)
	s.master, s.replica = s.replica, s.master
}
