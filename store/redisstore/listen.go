package redisstore

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/store"
)

// A listener is the subscription on which invalidations arrive, and those who
// want to hear of them.
type listener struct {
	watchers sync.Map // a set of *watcher
	pings    sync.Map // payload to the chan struct{} that its pong closes
	beats    beats
	link     atomic.Pointer[link]
	caughtUp atomic.Pointer[time.Time] // when the latest ping that was answered was sent

	mu      sync.Mutex            // orders the changes to these two, and the gaps that announce them
	deaf    atomic.Pointer[error] // why watchers have been told to keep no copies, or nil
	suspect atomic.Bool           // a subscription has missed a heartbeat, and none has had one since
}

// A link is one attempt to subscribe.
type link struct {
	sub    *redis.PubSub // nil until it is confirmed
	err    error         // why the last attempt failed, until then
	since  time.Time
	hangUp context.CancelFunc
}

var errNotYet = errors.New("Redis has not confirmed the subscription") //nolint:staticcheck // a proper noun

// hears reports whether announcements arrive, as far as is known.
func (l *listener) hears() bool { return l.link.Load().sub != nil && !l.suspect.Load() }

// whyUnsure returns an error if watchers have copies that may have been voided unheard.
func (l *listener) whyUnsure() error {
	if l.hears() || l.deaf.Load() != nil {
		return nil
	}
	return fmt.Errorf("redisstore: not subscribed to invalidations: %w", cmp.Or(l.link.Load().err, errNoBeat))
}

// clusterLag is how long one ping speaks for in a cluster. A ping for each miss would
// all go to one node, and proves less there, since a message may be on its way between two.
const clusterLag = 100 * time.Millisecond

// catchUp returns once every message that the server had sent has been announced.
func (s *Store) catchUp(ctx context.Context) error {
	l, asked := &s.listener, time.Now()
	if last := l.caughtUp.Load(); l.deaf.Load() != nil || s.cluster != nil && last != nil && asked.Sub(*last) < clusterLag {
		return nil
	}
	pong, done := s.ping()
	defer done()
	select {
	case <-pong:
		l.caughtUp.Store(&asked)
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(s.timeout):
		return fmt.Errorf("redisstore: the subscription to invalidations did not answer within %v", s.timeout)
	}
}

// ping closes pong when the subscription answers. It takes no context, because go-redis
// would put its deadline on the socket that everyone shares.
func (s *Store) ping() (pong <-chan struct{}, done func()) {
	payload, answered := rand.Text(), make(chan struct{})
	s.listener.pings.Store(payload, answered)
	if sub := s.listener.link.Load().sub; sub != nil {
		s.spawn(func() { _ = sub.Ping(s.closing, payload) }) // a failure shows as silence
	}
	return answered, func() { s.listener.pings.Delete(payload) }
}

// listen is the goroutine that keeps a subscription up. It calls settled once it is
// known whether there can be one.
func (s *Store) listen(settled func()) {
	for err := errNotYet; ; {
		attempt, hangUp := context.WithCancel(s.closing)
		s.setLink(attempt, &link{err: err, since: time.Now(), hangUp: hangUp})
		ended := make(chan error, 1)
		s.spawn(func() { ended <- s.receive(attempt, hangUp, settled) })
		select {
		case err = <-ended:
		case <-attempt.Done(): // which leaves behind one that is stuck in its handshake
			err = errNoBeat
		}
		hangUp()
		s.setLink(s.closing, &link{err: err, since: time.Now(), hangUp: hangUp})
		if isRefusal(err) { // Redis is up and others can invalidate, but this process will never hear
			s.goDeaf(fmt.Errorf("redisstore: cannot subscribe to %s: %w", s.channel(), err), false)
			settled()
		}
		if !sleep(s.closing, retryEvery) {
			return
		}
	}
}

// setLink does nothing for an attempt that has been given up.
func (s *Store) setLink(attempt context.Context, to *link) {
	l := &s.listener
	l.mu.Lock()
	defer l.mu.Unlock()
	if attempt.Err() != nil {
		return
	}
	if to.sub != nil && (l.deaf.Load() == nil || !l.suspect.Load()) {
		s.resume()
	}
	l.link.Store(to)
}

// receive returns when the subscription fails. It reads with no timeout, since go-redis
// would drop the half of a message that it had read by then.
func (s *Store) receive(attempt context.Context, hangUp context.CancelFunc, settled func()) error {
	sub := s.client.Subscribe(attempt, s.channel())
	context.AfterFunc(attempt, func() { _ = sub.Close() }) // the connection is of no more use either way
	for {
		received, err := sub.Receive(attempt)
		if err != nil {
			return err
		}
		switch m := received.(type) {
		case *redis.Message:
			s.hear(m.Payload)
		case *redis.Pong:
			if pong, ok := s.listener.pings.LoadAndDelete(m.Payload); ok {
				close(pong.(chan struct{}))
			}
		case *redis.Subscription:
			// This is the one sure sign of a gap, since go-redis can also
			// reconnect without reporting an error.
			s.setLink(attempt, &link{sub: sub, since: time.Now(), hangUp: hangUp})
			settled()
		}
	}
}

func (s *Store) hear(payload string) {
	switch c, concernsUs := s.decode(payload); {
	case !concernsUs:
	case c.Kind == store.Forget && c.Space == beatSpace && c.Origin == beatSpace:
		s.listener.beats.add(c.ID)
	case c.Kind == store.Gap:
		s.announceGap()
	default:
		s.announce(c)
	}
}
