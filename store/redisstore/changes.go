package redisstore

import (
	"cmp"
	"context"
	"time"

	"github.com/memo/memo/store"
)

// This file sends invalidations.

// Invalidate implements store.Store.
func (s *Store) Invalidate(ctx context.Context, c store.Change) error {
	return s.deliver(ctx, c, s.timeout, s.changeDebt(c).pay)
}

// Put implements store.Store.
func (s *Store) Put(ctx context.Context, ref store.Ref, item store.Item, origin string) error {
	c, l := store.Change{Kind: store.Forget, Space: ref.Space, ID: ref.ID, Origin: origin}, s.newLease(ref)
	// An invalidation that is still owed would come after the item, and drop it.
	if s.health.undelivered() > 0 && !s.payDebts() {
		s.oweChange(c, errDown)
		return errDown
	}
	s.generations.drop(s.generationKeys(ref)...) // a Clear that has not been heard yet must not void it
	// The item goes in under a lease, so that a write which was given up on cannot
	// land after a later invalidation.
	limit := s.limitFor(len(item.Value))
	return s.deliver(ctx, c, limit, func(ctx context.Context) error {
		stamp, err := s.stamp(ctx, ref, s.lifetime(item))
		if err == nil {
			held := leaseTTL + limit - s.timeout
			err = changeScript.Run(ctx, s.client, l.keys.both(), s.channel(), s.encode(c), held.Milliseconds(), stamp+l.holder).Err()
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
func (s *Store) deliver(ctx context.Context, c store.Change, limit time.Duration, exchange func(context.Context) error) error {
	err := s.send(ctx, limit, exchange)
	if err != nil {
		s.oweChange(c, err)
	}
	return err
}

func (s *Store) changeDebt(c store.Change) debt {
	return debt{invalidates: true, pay: func(ctx context.Context) error { return s.change(ctx, c) }}
}

// change applies c and announces it.
func (s *Store) change(ctx context.Context, c store.Change) error {
	defer s.dropGenerations(c)
	call := scriptCall{changeScript, s.changedKeys(c), []any{s.channel(), s.encode(c)}}
	if s.cluster == nil {
		replies, err := s.pipeline(ctx, []scriptCall{call, {script: serverScript, keys: []string{s.rootKey()}}})
		if server, unknown := replies[1].Text(); unknown == nil {
			s.servers.saw(runOf(server))
		}
		return err
	}
	if c.Kind == store.Forget {
		// One key at a time, and the lease first, or its holder could commit in between.
		if err := changeScript.Run(ctx, s.client, call.keys[1:]).Err(); err != nil {
			return err
		}
	}
	return changeScript.Run(ctx, s.client, call.keys[:1], call.args...).Err()
}

func (s *Store) changedKeys(c store.Change) []string {
	switch c.Kind {
	case store.Forget:
		return s.itemKeys(c.Space, c.ID).both()
	case store.Clear:
		return []string{s.spaceKey(c.Space)}
	case store.ForgetTag:
		return []string{s.tagKey(c.Tag)}
	}
	return []string{s.rootKey()}
}
