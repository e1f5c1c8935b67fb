package redisstore

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/store"
)

// This file sends invalidations and receives them.

// Invalidate implements store.Store.
func (s *Store) Invalidate(ctx context.Context, c store.Change) error {
	return s.deliver(ctx, c, s.changeDebt(c).pay)
}

// Put implements store.Store.
func (s *Store) Put(ctx context.Context, ref store.Ref, item store.Item, origin string) error {
	c := store.Change{Kind: store.Forget, Space: ref.Space, ID: ref.ID, Origin: origin}
	return s.deliver(ctx, c, func(ctx context.Context) error {
		stamp, err := s.stamp(ctx, ref, s.lifetime(item))
		if err != nil {
			return err
		}
		return changeScript.Run(ctx, s.client, s.changedKeys(c), s.channel(), encode(c), s.lifetime(item).Milliseconds(), stamp+string(item.Value)).Err()
	})
}

// deliver tries even while the store is down, since the caller wants to know. On
// failure, c is owed.
func (s *Store) deliver(ctx context.Context, c store.Change, exchange func(context.Context) error) error {
	err := s.send(ctx, exchange)
	if err != nil {
		s.health.owe(s.changedKeys(c)[0]+c.Origin, err, s.changeDebt(c))
	}
	return err
}

func (s *Store) changeDebt(c store.Change) debt {
	return debt{invalidates: true, pay: func(ctx context.Context) error {
		return changeScript.Run(ctx, s.client, s.changedKeys(c), s.channel(), encode(c)).Err()
	}}
}

func (s *Store) changedKeys(c store.Change) []string {
	switch c.Kind {
	case store.Forget:
		return s.itemKeys(c.Space, c.ID)
	case store.Clear:
		return []string{s.spaceKey(c.Space)}
	case store.ForgetTag:
		return []string{s.tagKey(c.Tag)}
	}
	return []string{s.rootKey()}
}

// A message is a store.Change on the channel. Text goes as bytes, because JSON
// would alter any that is not UTF-8.
type message struct {
	Kind   store.Kind `json:"kind"`
	Space  []byte     `json:"space,omitempty"`
	ID     []byte     `json:"id,omitempty"`
	Tag    []byte     `json:"tag,omitempty"`
	Origin string     `json:"origin,omitempty"`
}

func encode(c store.Change) string {
	data, _ := json.Marshal(message{c.Kind, []byte(c.Space), c.ID[:], []byte(c.Tag), c.Origin}) // these types always encode
	return string(data)
}

// decode takes a message that it cannot read for a gap.
func decode(payload string) store.Change {
	var m message
	if json.Unmarshal([]byte(payload), &m) != nil || m.Kind < store.Forget || m.Kind > store.Gap || len(m.ID) != len(store.Change{}.ID) {
		return store.Change{Kind: store.Gap}
	}
	return store.Change{Kind: m.Kind, Space: string(m.Space), ID: [32]byte(m.ID), Tag: string(m.Tag), Origin: m.Origin}
}

type watchers struct{ set sync.Map } // of *watcher

type watcher struct {
	space  string
	notify func(store.Change)
}

// Watch implements store.Store.
func (s *Store) Watch(space string, notify func(store.Change)) (stop func()) {
	w := &watcher{space, notify}
	s.watchers.set.Store(w, nil)
	return func() { s.watchers.set.Delete(w) }
}

func (ws *watchers) announce(c store.Change) {
	for key := range ws.set.Range {
		if w := key.(*watcher); c.Kind == store.ForgetTag || c.Kind == store.Gap || c.Space == w.space {
			w.notify(c)
		}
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
		s.receive(sub, subscribed)
		unhook()
		if hangUp(); !sleep(s.closing, retryEvery) {
			return
		}
	}
}

// receive returns when the subscription fails.
func (s *Store) receive(sub *redis.PubSub, subscribed func()) {
	for pinged := false; ; {
		received, err := sub.ReceiveTimeout(s.closing, quietLimit)
		if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() && !pinged {
			pinged, err = true, sub.Ping(s.closing)
		} else {
			pinged = false
		}
		if err != nil {
			return
		}
		switch m := received.(type) {
		case *redis.Message:
			s.watchers.announce(decode(m.Payload))
		case *redis.Subscription:
			// This is the one sure sign of a gap, since go-redis can also
			// reconnect without reporting an error.
			s.watchers.announce(store.Change{Kind: store.Gap})
			subscribed()
		}
	}
}
