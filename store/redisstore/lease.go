package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"github.com/memo/memo/store"
)

const (
	leaseTTL   = 3 * time.Second
	renewEvery = leaseTTL / 4
	uploadTTL  = time.Minute
)

type lease struct {
	store  *Store
	ref    store.Ref
	keys   itemKeys
	holder string

	stamp        string
	refused      string // the head of an item that the caller would not take
	stopRenewing context.CancelCauseFunc
}

var errEnded = errors.New("the lease has been ended")

func (s *Store) newLease(ref store.Ref) *lease {
	return &lease{store: s, ref: ref, keys: s.itemKeys(ref.Space, ref.ID), holder: rand.Text()}
}

// hold renews the lease until it is ended or lost, and releases it if ctx ends.
func (l *lease) hold(ctx context.Context) {
	s := l.store
	ctx, l.stopRenewing = context.WithCancelCause(ctx)
	unhook := context.AfterFunc(s.closing, func() { l.stopRenewing(errEnded) })
	s.spawn(func() {
		defer unhook()
		for sleep(ctx, renewEvery) {
			held, err := request(ctx, s, s.timeout, func(ctx context.Context) (bool, error) {
				if stamp, err := s.stamp(ctx, l.ref, 0); err != nil || stamp != l.stamp {
					return false, err
				}
				return renewScript.Run(ctx, s.client, []string{l.keys.lease}, l.holder, leaseTTL.Milliseconds()).Bool()
			})
			if err == nil && !held {
				return
			}
		}
		if !errors.Is(context.Cause(ctx), errEnded) {
			l.Release(s.closing)
		}
	})
}

// Commit implements store.Lease.
func (l *lease) Commit(ctx context.Context, item store.Item) error {
	s := l.store
	return l.end(ctx, s.limitFor(len(item.Value)), func(ctx context.Context) error {
		// Should a generation go just after this look, the item's stamp is
		// still the old one, and no reader takes it.
		stamp, err := s.stamp(ctx, l.ref, s.lifetime(item))
		if err == nil && stamp == l.stamp {
			if err = l.write(ctx, stamp, item); err == nil {
				return nil
			}
		}
		return errors.Join(err, l.release(ctx))
	})
}

func (l *lease) write(ctx context.Context, stamp string, item store.Item) error {
	s, keys := l.store, []string{l.keys.lease, l.keys.item}
	if len(item.Value) > largeValue {
		if err := l.upload(ctx, stamp, item); !isForbidden(err) { // a user who may not RENAME goes through Lua
			return err
		}
	}
	return commitScript.Run(ctx, s.client, keys, l.holder, s.lifetime(item).Milliseconds(), stamp+string(item.Value)).Err()
}

// upload is write with a plain SET. Should the server change meanwhile, the lease is
// lost with it.
func (l *lease) upload(ctx context.Context, stamp string, item store.Item) error {
	s, key := l.store, l.keys.upload(l.holder)
	server, err := serverScript.Run(ctx, s.client, []string{key}).Text()
	if err == nil {
		err = s.client.Set(ctx, key, slices.Concat([]byte(runOf(server)+stamp), item.Value), uploadTTL).Err()
	}
	if err != nil {
		return err
	}
	held, err := commitUploadScript.Run(ctx, s.client, []string{l.keys.lease, l.keys.item, key}, l.holder, s.lifetime(item).Milliseconds()).Bool()
	if !held {
		s.client.Del(ctx, key) // or else it expires
	}
	return err
}

// Release implements store.Lease.
func (l *lease) Release(ctx context.Context) {
	_ = l.end(ctx, l.store.timeout, l.release) // on failure it is released later, or lapses
}

func (l *lease) release(ctx context.Context) error {
	return releaseScript.Run(ctx, l.store.client, []string{l.keys.lease}, l.holder).Err()
}

func (l *lease) end(ctx context.Context, limit time.Duration, last func(context.Context) error) error {
	defer l.stopRenewing(errEnded)
	err := l.store.health.available()
	if err == nil {
		err = l.store.send(ctx, limit, last)
	}
	if err != nil && !isRefusal(err) {
		l.abandon(ctx, err)
	}
	return err
}

// abandon has the lease released in the background. If there is a failure, and it is
// not the caller who gave up, the store counts as down until that works and the
// generations can be read, which tries just the cluster nodes that may have failed.
func (l *lease) abandon(ctx context.Context, failure error) {
	l.store.abandonAll(ctx, []*lease{l}, failure)
}

func (s *Store) abandonAll(ctx context.Context, leases []*lease, failure error) {
	if ctx.Err() != nil || isRefusal(failure) {
		failure = nil
	}
	s.health.owe(leases[0].holder, failure, debt{pay: func(ctx context.Context) error {
		if _, err := s.stamp(ctx, leases[0].ref, 0); err != nil && !isRefusal(err) {
			return err
		}
		if err := s.runOnEach(ctx, leases, releaseScript); !isRefusal(err) {
			return err
		}
		return nil
	}})
}
