package e2e

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"
)

type redisServer struct {
	t     *testing.T
	addr  string
	args  []string
	cmd   *exec.Cmd
	admin *redis.Client
}

func startRedis(t *testing.T, args ...string) *redisServer {
	t.Helper()
	port := freePort(t)
	s := &redisServer{t: t, addr: "127.0.0.1:" + port}
	s.args = append([]string{"--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", t.TempDir(),
		"--rename-command", "SCAN", ""}, args...)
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

func startCluster(t *testing.T) (addrs []string, nodes []*redisServer) {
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
