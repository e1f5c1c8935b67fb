package persist

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/store"
)

// This file is item.go for many items at once.

// A Want is one entry that FetchMany is asked for.
type Want struct {
	Draft  *entries.Draft
	MaxAge time.Duration
	// FetchMany sets one of these, or neither if another process is computing it.
	Found  *cache.Entry
	Leased bool
}

// FetchMany returns leases that are to be settled. If anything goes wrong it counts that, and
// returns none, though some entries may have been found.
func (s *Shared) FetchMany(ctx context.Context, wants []Want) (leases store.Leases, err error) {
	refs := make([]store.Ref, len(wants))
	for i, w := range wants {
		refs[i] = s.ref(w.Draft.Key, w.Draft.Labels)
	}
	batches, ok := s.store.(store.BatchStore)
	if !ok {
		batches = oneByOne{s.store}
	}
	began := s.Cache.Now()
	err = guard(func() (err error) {
		leases, err = batches.FetchMany(ctx, refs, func(i int, item store.Item) bool {
			wants[i].Found = s.decode(wants[i].Draft, item, wants[i].MaxAge)
			return wants[i].Found != nil
		})
		for i := 0; i < len(wants) && err == nil; i++ {
			wants[i].Leased = leases.Has(i)
		}
		return err
	})
	if err == nil && !slices.ContainsFunc(wants, func(w Want) bool { return w.Found != nil || w.Leased }) {
		err = errors.New("FetchMany gave neither an item nor a lease")
	}
	s.Record.AskedStore(ctx, s.Cache.Now()-began, err)
	for _, w := range wants {
		if w.Found != nil {
			s.Record.Count(catalog.StoreHit)
		} else if w.Leased {
			s.Record.Count(catalog.StoreMiss)
		}
	}
	if err == nil {
		return leases, nil
	}
	if ctx.Err() == nil {
		s.failed(err)
	}
	return nil, err
}

// SettleMany ends leases. It is given an entry or nil for each want, and reports which the store took.
func (s *Shared) SettleMany(ctx context.Context, leases store.Leases, made []*cache.Entry) (committed []bool) {
	items, committed := make([]store.Item, len(made)), make([]bool, len(made))
	err := guard(func() (err error) {
		defer func() { err = leases.Commit(ctx, items) }()
		for i, e := range made {
			if e != nil {
				items[i], committed[i] = s.encode(e)
			}
		}
		return nil
	})
	if err != nil {
		s.failed(err)
		clear(committed)
	}
	return committed
}

// oneByOne makes a BatchStore of any store. Since that may wait with leases in hand, every
// process takes them in the same order.
type oneByOne struct{ store.Store }

type singleLeases []store.Lease // nil where there is none

func (s oneByOne) FetchMany(ctx context.Context, refs []store.Ref, accept func(int, store.Item) bool) (_ store.Leases, err error) {
	order, leases := make([]int, len(refs)), make(singleLeases, len(refs))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return bytes.Compare(refs[a].ID[:], refs[b].ID[:]) })
	returned := false
	defer func() {
		if !returned {
			_ = leases.Commit(context.WithoutCancel(ctx), make([]store.Item, len(refs))) // which only releases
		}
	}()
	for _, i := range order {
		lease, err := s.Fetch(ctx, refs[i], func(item store.Item) bool { return accept(i, item) })
		if err != nil {
			return nil, err
		}
		leases[i] = lease
	}
	returned = true
	return leases, nil
}

func (leases singleLeases) Has(i int) bool { return leases[i] != nil }

func (leases singleLeases) Commit(ctx context.Context, items []store.Item) (err error) {
	for i, lease := range leases {
		switch {
		case lease == nil:
		case items[i].Value == nil:
			lease.Release(ctx)
		default:
			err = errors.Join(err, lease.Commit(ctx, items[i]))
		}
	}
	return err
}
