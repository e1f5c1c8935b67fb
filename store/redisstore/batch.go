package redisstore

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/store"
)

// This file fetches and commits many items at once. Each has the same keys and lease as if it
// came alone.

var _ store.BatchStore = (*Store)(nil)

// A batch is the leases that one FetchMany has taken.
type batch struct {
	store        *Store
	byRef        []*lease // nil where it has none
	held         []*lease
	stopRenewing context.CancelCauseFunc
}

func refsOf(leases []*lease) []store.Ref {
	refs := make([]store.Ref, len(leases))
	for i, l := range leases {
		refs[i] = l.ref
	}
	return refs
}

// FetchMany implements store.BatchStore.
func (s *Store) FetchMany(ctx context.Context, refs []store.Ref, accept func(int, store.Item) bool) (store.Leases, error) {
	b, all := &batch{store: s, byRef: make([]*lease, len(refs))}, make([]*lease, len(refs))
	for i, ref := range refs {
		all[i] = s.newLease(ref)
	}
	if err := s.poll(ctx, func(ctx context.Context) (bool, error) { return b.try(ctx, all, accept) }); err != nil {
		return nil, err
	}
	b.hold(ctx)
	return b, nil
}

// try reports whether any item was accepted or leased.
func (b *batch) try(ctx context.Context, all []*lease, accept func(int, store.Item) bool) (done bool, _ error) {
	s := b.store
	if len(all) == 0 {
		return true, nil
	}
	found, err := s.read(ctx, all)
	if err != nil {
		if !isRefusal(err) && !errors.Is(err, errTwoServers) {
			all[0].abandon(ctx, err)
		}
		return false, err
	}
	var missing []int
	for i, l := range all {
		if !l.offer(found[i], func(item store.Item) bool { return accept(i, item) }) {
			missing = append(missing, i)
		}
	}
	if len(missing) > 0 {
		err = b.acquire(ctx, all, missing)
	}
	return len(missing) < len(all) || len(b.held) > 0, err
}

func (b *batch) acquire(ctx context.Context, all []*lease, missing []int) error {
	s := b.store
	if err := s.listener.whyUnsure(); err != nil {
		return err
	}
	asked, calls := make([]*lease, len(missing)), make([]scriptCall, len(missing))
	for n, i := range missing {
		l := all[i]
		asked[n], calls[n] = l, scriptCall{acquireScript, l.keys.both(), []any{l.stamp, l.holder, leaseTTL.Milliseconds(), l.refused}}
	}
	replies, err := request(ctx, s, s.limitForMany(len(calls)), func(ctx context.Context) ([]*redis.Cmd, error) { return s.pipeline(ctx, calls) })
	if err != nil {
		s.abandonAll(ctx, asked, err) // some may have been granted all the same
		return err
	}
	for n, i := range missing {
		if reply, _ := replies[n].Int(); reply == replyLeased {
			b.byRef[i], b.held = all[i], append(b.held, all[i])
		}
	}
	if len(b.held) > 0 {
		if err = s.catchUp(ctx); err != nil { // as for one lease
			s.abandonAll(ctx, b.held, nil)
		}
	}
	return err
}

// hold renews the leases until they are ended, and releases them if ctx ends.
func (b *batch) hold(ctx context.Context) {
	s := b.store
	if len(b.held) == 0 {
		return
	}
	ctx, b.stopRenewing = context.WithCancelCause(ctx)
	unhook := context.AfterFunc(s.closing, func() { b.stopRenewing(errEnded) })
	s.spawn(func() {
		defer unhook()
		for sleep(ctx, renewEvery) {
			_ = s.send(ctx, s.limitForMany(len(b.held)), func(ctx context.Context) error { // on failure they lapse
				return s.runOnEach(ctx, b.held, renewScript, leaseTTL.Milliseconds())
			})
		}
		if !errors.Is(context.Cause(ctx), errEnded) {
			s.abandonAll(ctx, b.held, nil)
		}
	})
}

// runOnEach runs a script that takes a lease and its holder first.
func (s *Store) runOnEach(ctx context.Context, leases []*lease, script *redis.Script, args ...any) error {
	calls := make([]scriptCall, len(leases))
	for i, l := range leases {
		calls[i] = scriptCall{script, []string{l.keys.lease}, append([]any{l.holder}, args...)}
	}
	_, err := s.pipeline(ctx, calls)
	return err
}

// Has implements store.Leases.
func (b *batch) Has(i int) bool { return b.byRef[i] != nil }

// Commit implements store.Leases.
func (b *batch) Commit(ctx context.Context, items []store.Item) error {
	s := b.store
	if len(b.held) == 0 {
		return nil
	}
	defer b.stopRenewing(errEnded)
	var given []store.Item // for each that is held
	bytes := 0
	for i, item := range items {
		if b.Has(i) {
			given, bytes = append(given, item), bytes+len(item.Value)
		}
	}
	err := s.health.available()
	if err == nil {
		err = s.send(ctx, s.limitForMany(len(given))+s.limitFor(bytes)-s.timeout, func(ctx context.Context) error { return b.write(ctx, given) })
	}
	if err != nil {
		s.abandonAll(ctx, b.held, err)
	}
	return err
}

func (b *batch) write(ctx context.Context, items []store.Item) error {
	s, lasting := b.store, time.Duration(0)
	for _, item := range items {
		if item.Value != nil {
			lasting = max(lasting, s.lifetime(item))
		}
	}
	stamps, _, err := s.stamps(ctx, refsOf(b.held), lasting, nil)
	if err != nil {
		return err
	}
	var calls []scriptCall
	for i, l := range b.held {
		switch item := items[i]; {
		case item.Value == nil || stamps[i] != l.stamp:
			calls = append(calls, scriptCall{releaseScript, []string{l.keys.lease}, []any{l.holder}})
		case len(item.Value) > largeValue:
			err = errors.Join(err, l.write(ctx, l.stamp, item))
		default:
			calls = append(calls, scriptCall{commitScript, []string{l.keys.lease, l.keys.item}, []any{l.holder, s.lifetime(item).Milliseconds(), l.stamp + string(item.Value)}})
		}
	}
	_, failure := s.pipeline(ctx, calls)
	return errors.Join(err, failure)
}
