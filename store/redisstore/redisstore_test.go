package redisstore_test

import (
	"context"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/store/redisstore"
)

// The tests on a real Redis are in e2e. These need a clock that they control.

// silentClient is connected to a server that reads all and never answers, and by
// its own settings would wait for ever.
func silentClient(t *testing.T) *redis.Client {
	t.Helper()
	var mu sync.Mutex
	var servers []net.Conn
	client := redis.NewClient(&redis.Options{Addr: "127.0.0.1:0", ReadTimeout: -1, WriteTimeout: -1, Dialer: func(context.Context, string, string) (net.Conn, error) {
		ours, theirs := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, theirs) }()
		mu.Lock()
		defer mu.Unlock()
		servers = append(servers, theirs)
		return ours, nil
	}})
	t.Cleanup(func() {
		client.Close()
		mu.Lock()
		defer mu.Unlock()
		for _, conn := range servers {
			conn.Close()
		}
	})
	return client
}

func TestASilentRedisCostsOneTimeoutAndNoCall(t *testing.T) {
	for deadline, firstWait := range map[time.Duration]time.Duration{time.Hour: 250 * time.Millisecond, 100 * time.Millisecond: 50 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			shared, err := redisstore.New(silentClient(t))
			require.NoError(t, err)
			price := reflectmemo.Ctx1(lookupPrice, reflectmemo.WithName("price"), reflectmemo.WithStore(shared))
			timed := func(sku string) time.Duration {
				ctx, cancel := context.WithTimeout(t.Context(), deadline)
				defer cancel()
				began := time.Now()
				_, err := price(ctx, sku)
				require.NoError(t, err)
				return time.Since(began)
			}
			assert.Equal(t, firstWait, timed("a"))
			time.Sleep(time.Second)
			assert.Zero(t, timed("b"))

			m, _ := reflectmemo.Of(price)
			require.ErrorContains(t, m.Clear(), "did not answer within 250ms")
			require.NoError(t, m.Close())
			assert.ErrorContains(t, shared.Close(), "1 invalidations that never reached Redis")
		})
	}
}

func TestMisuseIsAnError(t *testing.T) {
	client := silentClient(t)
	ring := redis.NewRing(&redis.RingOptions{})
	defer ring.Close()
	for want, build := range map[string]func() (*redisstore.Store, error){
		"the client is nil": func() (*redisstore.Store, error) { return redisstore.New((*redis.Client)(nil)) },
		"redis.Ring":        func() (*redisstore.Store, error) { return redisstore.New(ring) },
		"option 0 is nil":   func() (*redisstore.Store, error) { return redisstore.New(client, nil) },
		"have braces":       func() (*redisstore.Store, error) { return redisstore.New(client, redisstore.WithPrefix("{a}")) },
		"WithMaxTTL(0s)":    func() (*redisstore.Store, error) { return redisstore.New(client, redisstore.WithMaxTTL(0)) },
	} {
		_, err := build()
		assert.ErrorContains(t, err, want)
	}
}
