// Package redisstore shares memoized results between processes through Redis, on
// one node, under Sentinel or on a cluster.
//
//	shared, err := redisstore.New(client)
//	...
//	price := reflectmemo.Wrap(lookupPrice, reflectmemo.WithName("price"), reflectmemo.WithStore(shared))
//
// Processes that miss together compute once, under a lease that lapses three
// seconds after its holder dies. Invalidations reach every process by pub/sub.
//
// # When Redis is in trouble
//
// No request waits longer than the timeout, whatever the client's own settings.
// After one failure, calls stop asking and compute for themselves until Redis
// answers again. An invalidation that fails returns an error, and is sent again
// before this process reads from Redis again. After any break in the
// subscription, local copies are dropped.
//
// Heartbeats prove that what is published reaches the subscription. A process whose
// commands work while they do not arrive finds that out within two seconds, and keeps
// no copies until they do. One that cannot reach Redis at all goes on serving its copies.
package redisstore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/store"
)

// A Store is a store.Store on Redis. One serves any number of functions.
type Store struct {
	config
	client  redis.UniversalClient
	cluster clusterClient // nil unless the client is one
	db      *int          // nil if it is not known

	health      health
	listener    listener
	servers     servers
	generations generationCache

	closing context.Context
	cancel  context.CancelFunc
	mu      sync.Mutex // keeps goroutines from starting once Close is waiting
	running sync.WaitGroup
}

type clusterClient interface{ ReloadState(context.Context) }

var _ store.Store = (*Store)(nil)

// An Option configures [New].
type Option func(*config)

type config struct {
	prefix                   string
	timeout, maxTTL, maxWait time.Duration
}

// WithPrefix begins every key and the channel with prefix, in place of "memo".
// Stores with different prefixes share nothing.
func WithPrefix(prefix string) Option { return func(c *config) { c.prefix = prefix } }

// WithTimeout sets the longest wait for one request, in place of 250 ms. A store
// hit makes one and a miss up to four, but none follows one that failed. A request
// that carries a large value gets 100 ms more for each MiB.
func WithTimeout(d time.Duration) Option { return func(c *config) { c.timeout = d } }

// WithMaxTTL sets the longest that a result stays in Redis, in place of 24 hours.
func WithMaxTTL(d time.Duration) Option { return func(c *config) { c.maxTTL = d } }

// WithMaxWait sets how long a call waits for another process's computation before
// it computes for itself, in place of one minute. This is also what ends a
// deadlock between processes.
func WithMaxWait(d time.Duration) Option { return func(c *config) { c.maxWait = d } }

// New returns a store on client, which stays the caller's to close. The error is
// for misuse only: if Redis is down, New returns after the timeout with a store
// that starts to work when Redis does.
func New(client redis.UniversalClient, opts ...Option) (*Store, error) {
	s := &Store{client: client, config: config{prefix: "memo", timeout: 250 * time.Millisecond, maxTTL: 24 * time.Hour, maxWait: time.Minute}}
	for i, opt := range opts {
		if opt == nil {
			return nil, fmt.Errorf("redisstore: option %d is nil", i)
		}
		opt(&s.config)
	}
	if err := s.check(); err != nil {
		return nil, fmt.Errorf("redisstore: %w", err)
	}
	s.closing, s.cancel = context.WithCancel(context.Background())
	s.cluster, _ = client.(clusterClient)
	s.db = databaseOf(client)
	s.health.wake = make(chan struct{}, 1)
	s.servers.admitting, s.servers.admitted = make(chan struct{}, 1), map[string]time.Time{}
	s.listener.link.Store(&link{err: errNotYet, since: time.Now(), hangUp: func() {}})
	settled := make(chan struct{})
	s.spawn(func() { s.listen(sync.OnceFunc(func() { close(settled) })) })
	s.spawn(s.monitor)
	s.spawn(s.mend)
	select {
	case <-settled:
	case <-time.After(s.timeout):
	}
	return s, nil
}

func (s *Store) check() error {
	_, isRing := s.client.(*redis.Ring)
	switch {
	case s.client == nil, s.client == (*redis.Client)(nil), s.client == (*redis.ClusterClient)(nil):
		return errors.New("the client is nil")
	case isRing:
		return errors.New("the shards of a redis.Ring do not hear each other's messages; use one node or a cluster")
	case s.prefix == "" || strings.ContainsAny(s.prefix, "{}"):
		return fmt.Errorf("WithPrefix(%q): the prefix must not be empty or have braces, which choose a cluster slot", s.prefix)
	case min(s.timeout, s.maxTTL, s.maxWait) <= 0:
		return fmt.Errorf("WithTimeout(%v), WithMaxTTL(%v), WithMaxWait(%v): each must be positive", s.timeout, s.maxTTL, s.maxWait)
	}
	return nil
}

// spawn runs f on a goroutine that Close waits for, unless the store is closed.
func (s *Store) spawn(f func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	open := s.closing.Err() == nil
	if open {
		s.running.Go(f)
	}
	return open
}

// Close stops the store's goroutines. Close the memoized functions first, since
// those still in use no longer hear of other processes' invalidations. The error
// says that some invalidations never reached Redis.
func (s *Store) Close() error {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	stopped := make(chan struct{})
	go func() {
		s.running.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-time.After(4 * s.timeout): // a request stuck on a socket ends when the client is closed
	}
	if n := s.health.undelivered(); n > 0 {
		return fmt.Errorf("redisstore: closed with %d invalidations that never reached Redis", n)
	}
	return nil
}
