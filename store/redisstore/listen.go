package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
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
	link     atomic.Pointer[link]
}

// A link is a confirmed subscription, or the reason that there is none.
type link struct {
	sub *redis.PubSub
	err error
}

type watcher struct {
	space  string
	notify func(store.Change)
}

// Watch implements store.Store.
func (s *Store) Watch(space string, notify func(store.Change)) (stop func()) {
	w := &watcher{space, notify}
	s.listener.watchers.Store(w, nil)
	return func() { s.listener.watchers.Delete(w) }
}

func (l *listener) announce(c store.Change) {
	for key := range l.watchers.Range {
		if w := key.(*watcher); c.Kind == store.ForgetTag || c.Kind == store.Gap || c.Space == w.space {
			w.notify(c)
		}
	}
}

// catchUp returns once every message that the server had sent has been announced.
func (s *Store) catchUp(ctx context.Context) error {
	l := s.listener.link.Load()
	if l == nil {
		return errors.New("not subscribed to invalidations yet")
	} else if l.err != nil {
		return fmt.Errorf("not subscribed to invalidations: %w", l.err)
	}
	payload, pong := rand.Text(), make(chan struct{})
	s.listener.pings.Store(payload, pong)
	defer s.listener.pings.Delete(payload)
	if err := l.sub.Ping(ctx, payload); err != nil {
		return err
	}
	select {
	case <-pong:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// quietLimit is the silence after which the subscription is pinged, and after
// which again it is given up.
const quietLimit = time.Second

// listen is the goroutine that keeps a subscription up.
func (s *Store) listen(subscribed func()) {
	for {
		sub := s.client.Subscribe(s.closing, s.channel())
		hangUp := func() { _ = sub.Close() } // the connection is of no more use either way
		unhook := context.AfterFunc(s.closing, hangUp)
		err := s.listener.receive(s.closing, sub, subscribed)
		s.listener.link.Store(&link{err: err})
		if redis.HasErrorPrefix(err, "NOPERM") {
			// Redis is up and others can invalidate, but this process will never hear.
			s.listener.announce(store.Change{Kind: store.Gap})
		}
		unhook()
		if hangUp(); !sleep(s.closing, retryEvery) {
			return
		}
	}
}

// receive returns when the subscription fails.
func (l *listener) receive(ctx context.Context, sub *redis.PubSub, subscribed func()) error {
	for pinged := false; ; {
		received, err := sub.ReceiveTimeout(ctx, quietLimit)
		if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() && !pinged {
			pinged, err = true, sub.Ping(ctx)
		} else {
			pinged = false
		}
		if err != nil {
			return err
		}
		switch m := received.(type) {
		case *redis.Message:
			l.announce(decode(m.Payload))
		case *redis.Pong:
			if pong, ok := l.pings.LoadAndDelete(m.Payload); ok {
				close(pong.(chan struct{}))
			}
		case *redis.Subscription:
			// This is the one sure sign of a gap, since go-redis can also
			// reconnect without reporting an error.
			l.announce(store.Change{Kind: store.Gap})
			l.link.Store(&link{sub: sub})
			subscribed()
		}
	}
}
