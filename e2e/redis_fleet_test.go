package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAFleetOnOneNode(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	testFleet(t, []string{server.addr}, []*redisServer{server})
}

func TestAFleetOnACluster(t *testing.T) {
	t.Parallel()
	addrs, nodes := startCluster(t)
	testFleet(t, addrs, nodes)
}

func testFleet(t *testing.T, addrs []string, nodes []*redisServer) {
	t.Helper()
	a, b, c := startWorker(t, addrs), startWorker(t, addrs), startWorker(t, addrs)

	// Three processes compute a key once, though that outlasts the lease's time.
	require.Equal(t, "computing", a.ask("get slow"))
	b.tell("get slow")
	c.tell("get slow")
	time.Sleep(4 * time.Second)
	value := a.ask("go on")
	assert.True(t, a.made(value))
	require.Equal(t, []string{value, value}, []string{b.hear(), c.hear()})

	for _, command := range []string{"forget", "clear", "tag", "learn", "swap"} {
		checkSpreads(t, command, a, b, c)
		checkVoidsTheLease(t, command, a, b, c)
	}

	// A lease holder that is killed is replaced.
	require.Equal(t, "computing", a.ask("get slow death"))
	b.tell("get slow death")
	kill(a.cmd)
	require.Equal(t, "computing", b.hear())
	value = b.ask("go on")
	assert.Equal(t, value, c.ask("get slow death"))

	for _, node := range nodes {
		assert.NotContains(t, node.admin.Info(t.Context(), "commandstats").Val(), "cmdstat_keys")
		keys := node.admin.Keys(t.Context(), "*").Val()
		assert.NotEmpty(t, keys)
		for _, key := range keys {
			assert.NotEqual(t, time.Duration(-1), node.admin.PTTL(t.Context(), key).Val(), "%s would stay for ever", key)
		}
	}
}

func checkSpreads(t *testing.T, command string, a, b, c *worker) {
	t.Helper()
	key := "spread " + command
	old, bystander := a.ask("get "+key), a.ask("get other "+key)
	require.Equal(t, []string{old, old}, []string{b.ask("get " + key), c.ask("get " + key)})
	require.Equal(t, "<nil>", c.ask(command+" "+key))
	for _, w := range []*worker{a, b} {
		require.Eventually(t, func() bool { return w.ask("peek "+key) == "false" }, patience, glance, command)
	}
	renewed := b.ask("get " + key)
	assert.NotEqual(t, old, renewed, command)
	assert.Equal(t, command == "learn" || command == "swap", renewed == command+"ed", command)
	assert.Equal(t, []string{renewed, renewed}, []string{a.ask("get " + key), c.ask("get " + key)}, command)
	assert.Equal(t, command != "clear" && command != "swap", b.ask("get other "+key) == bystander, command)
}

// awaitCleared gives the workers an entry. The returned func waits until they have
// lost it, so that a late announcement does not reach into the next step.
func awaitCleared(t *testing.T, workers ...*worker) func() {
	t.Helper()
	for _, w := range workers {
		w.ask("get canary")
	}
	return func() {
		for _, w := range workers {
			require.Eventually(t, func() bool { return w.ask("peek canary") == "false" }, patience, glance)
		}
	}
}

func checkVoidsTheLease(t *testing.T, command string, a, b, c *worker) {
	t.Helper()
	if command == "clear" || command == "swap" {
		defer awaitCleared(t, a, c)()
	}
	key := "slow " + command
	require.Equal(t, "computing", a.ask("get "+key))
	require.Equal(t, "<nil>", b.ask(command+" "+key))
	outdated := a.ask("go on")
	value := b.ask("get " + key)
	if value == "computing" {
		value = b.ask("go on")
	}
	assert.NotEqual(t, outdated, value, command)
}
