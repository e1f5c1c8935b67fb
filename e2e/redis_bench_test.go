//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/store"
	"github.com/memo/memo/table"
)

func onBothLayouts(b *testing.B, bench func(b *testing.B, connect func() redis.UniversalClient, nodes []*redisServer)) {
	b.Helper()
	b.Run("node", func(b *testing.B) {
		server := startRedis(b)
		bench(b, func() redis.UniversalClient { return redis.NewClient(&redis.Options{Addr: server.addr}) }, []*redisServer{server})
	})
	b.Run("cluster", func(b *testing.B) {
		addrs, nodes := startCluster(b)
		bench(b, func() redis.UniversalClient { return clusterClient(addrs) }, nodes)
	})
}

// cpuMicros returns the processor time that the servers have used.
func cpuMicros(nodes []*redisServer) (total float64) {
	for _, node := range nodes {
		total += 1e6*float64(node.stat("cpu", `used_cpu_(?:sys|user):(\d+)`)) + float64(node.stat("cpu", `used_cpu_(?:sys|user):\d+\.(\d+)`))
	}
	return total
}

func BenchmarkStoreHit(b *testing.B) {
	onBothLayouts(b, func(b *testing.B, connect func() redis.UniversalClient, nodes []*redisServer) {
		for _, size := range []int{100, 16 << 20, 48 << 20} {
			client := connect()
			fn := reflectmemo.Func1(func(int) []byte { return make([]byte, size) },
				reflectmemo.WithName(fmt.Sprint("hit", size)), reflectmemo.WithStore(storeOn(b, client)), reflectmemo.WithTable(table.LRU(1)))
			fn(0)
			fn(1)
			require.NoError(b, client.Set(b.Context(), "plain", make([]byte, size), 0).Err())
			next := 1
			for _, c := range []struct {
				name string
				read func()
			}{{"GET", func() { client.Get(b.Context(), "plain") }}, {"hit", func() { next++; fn(next % 2) }}} {
				b.Run(fmt.Sprint(size, "/", c.name), func(b *testing.B) {
					before := cpuMicros(nodes)
					for b.Loop() {
						c.read()
					}
					b.ReportMetric((cpuMicros(nodes)-before)/float64(b.N), "redis-µs/op")
				})
			}
			m, _ := reflectmemo.Of(fn)
			require.EqualValues(b, 2, m.Stats().Misses, "every other call was a store hit")
		}
	})
}

// From the start of an invalidation until another store has told its function.
func BenchmarkSpread(b *testing.B) {
	onBothLayouts(b, func(b *testing.B, connect func() redis.UniversalClient, _ []*redisServer) {
		writer, heard := storeOn(b, connect()), make(chan time.Time, 1)
		storeOn(b, connect()).Watch("f", func(store.Change) { heard <- time.Now() })
		var times []time.Duration
		for i := 0; b.Loop(); i++ {
			began := time.Now()
			require.NoError(b, writer.Invalidate(b.Context(), store.Change{Kind: store.Forget, Space: "f", ID: [32]byte{byte(i)}}))
			times = append(times, (<-heard).Sub(began))
		}
		slices.Sort(times)
		b.ReportMetric(float64(times[len(times)/2].Microseconds()), "p50-µs")
		b.ReportMetric(float64(times[len(times)*99/100].Microseconds()), "p99-µs")
	})
}

// What 1,000 idle stores cost a server. Each operation is one second.
func BenchmarkHeartbeats(b *testing.B) {
	server := startRedis(b)
	for range 1000 {
		storeOn(b, redis.NewClient(&redis.Options{Addr: server.addr}))
	}
	time.Sleep(2 * time.Second)
	server.do("config", "resetstat")
	before := cpuMicros([]*redisServer{server})
	for b.Loop() {
		time.Sleep(time.Second)
	}
	b.ReportMetric((cpuMicros([]*redisServer{server})-before)/float64(b.N)/1e4, "redis-%cpu")
	b.ReportMetric(float64(server.stat("commandstats", `cmdstat_publish:calls=(\d+)`))/float64(b.N), "publishes/s")
	b.ReportMetric(float64(server.stat("commandstats", `cmdstat_evalsha:calls=(\d+)`))/float64(b.N), "scripts/s")
}
