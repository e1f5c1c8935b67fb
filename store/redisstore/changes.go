package redisstore

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/memo/memo/store"
)

// This file sends invalidations.

// Invalidate implements store.Store.
func (s *Store) Invalidate(ctx context.Context, c store.Change) error {
	return s.deliver(ctx, c, s.changeDebt(c).pay)
}

// Put implements store.Store.
func (s *Store) Put(ctx context.Context, ref store.Ref, item store.Item, origin string) error {
	c, l := store.Change{Kind: store.Forget, Space: ref.Space, ID: ref.ID, Origin: origin}, s.newLease(ref)
	// An invalidation that is still owed would come after the item, and drop it.
	if s.health.undelivered() > 0 && !s.payDebts() {
		s.oweChange(c, errDown)
		return errDown
	}
	// The item goes in under a lease, so that a write which was given up on cannot
	// land after a later invalidation.
	return s.deliver(ctx, c, func(ctx context.Context) error {
		stamp, err := s.stamp(ctx, ref, s.lifetime(item))
		if err == nil {
			err = changeScript.Run(ctx, s.client, l.keys, s.channel(), encode(c), leaseTTL.Milliseconds(), stamp+l.holder).Err()
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		return l.write(ctx, stamp, item)
	})
}

func (s *Store) oweChange(c store.Change, cause error) {
	s.health.owe(s.changedKeys(c)[0]+c.Origin, cause, s.changeDebt(c))
}

// deliver tries even while the store is down, since the caller wants to know. On
// failure, c is owed.
func (s *Store) deliver(ctx context.Context, c store.Change, exchange func(context.Context) error) error {
	err := s.send(ctx, exchange)
	if err != nil {
		s.oweChange(c, err)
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
