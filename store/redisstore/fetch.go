package redisstore

import (
	"context"
	"crypto/rand"
	"crypto/sha1"
	"errors"
	"fmt"
	"time"

	"github.com/memo/memo/store"
)

const (
	leaseTTL   = 3 * time.Second
	renewEvery = leaseTTL / 4

	// While another process computes, Redis is asked at doubling intervals.
	firstPoll = 2 * time.Millisecond
	lastPoll  = 100 * time.Millisecond
)

// Fetch implements store.Store.
func (s *Store) Fetch(ctx context.Context, ref store.Ref, accept func(store.Item) bool) (store.Lease, error) {
	l := s.newLease(ref)
	began, pause, refused := time.Now(), firstPoll, ""
	for {
		found, err := l.try(ctx, refused)
		switch {
		case err != nil:
			return nil, err
		case found.reply == replyLeased:
			l.hold(ctx, found.stamp)
			return l, nil
		case found.reply == replyItem && accept(found.item):
			return nil, nil
		case found.reply == replyItem:
			refused = fmt.Sprintf("%x", sha1.Sum(found.item.Value)) // the only hash that scripts have
		}
		if time.Since(began) > s.maxWait {
			return nil, fmt.Errorf("redisstore: another process has been computing for over %v", s.maxWait)
		}
		if !sleep(ctx, pause) {
			return nil, ctx.Err()
		}
		pause = min(2*pause, lastPoll)
	}
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

type lease struct {
	store  *Store
	ref    store.Ref
	keys   []string
	holder string

	stamp        string
	stopRenewing context.CancelCauseFunc
}

var errEnded = errors.New("the lease is being ended")

func (s *Store) newLease(ref store.Ref) *lease {
	return &lease{store: s, ref: ref, keys: s.itemKeys(ref.Space, ref.ID), holder: rand.Text()}
}

type finding struct {
	stamp string
	reply int64
	item  store.Item
}

func (l *lease) try(ctx context.Context, refused string) (finding, error) {
	s, asked := l.store, time.Now()
	if err := s.available(); err != nil {
		return finding{}, err
	}
	if deadline, ok := ctx.Deadline(); ok {
		// Leave the call half of its time to compute in.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)/2)
		defer cancel()
	}
	found, err := request(ctx, s, func(ctx context.Context) (found finding, err error) {
		if found.stamp, err = s.stamp(ctx, l.ref, 0); err != nil {
			return found, err
		}
		reply, err := fetchScript.Run(ctx, s.client, l.keys, found.stamp, l.holder, leaseTTL.Milliseconds(), refused).Slice()
		if err != nil {
			return found, err
		}
		if found.reply, _ = reply[0].(int64); found.reply == replyItem {
			value, _ := reply[1].(string)
			left, _ := reply[2].(int64)
			// Redis read its clock at some point since the asking.
			found.item = store.Item{Value: []byte(value), TTL: max(time.Duration(left)*time.Millisecond-time.Since(asked), 1)}
		}
		if found.reply == replyLeased {
			// The function may call others that are shared. It must not build on
			// local copies of theirs that have been voided already.
			err = s.catchUp(ctx)
		}
		return found, err
	})
	if err != nil {
		l.abandon(ctx, err) // the lease may have been granted all the same
	}
	return found, err
}

// hold renews the lease until it is ended or lost, and releases it if ctx ends.
func (l *lease) hold(ctx context.Context, stamp string) {
	s := l.store
	l.stamp = stamp
	ctx, l.stopRenewing = context.WithCancelCause(ctx)
	unhook := context.AfterFunc(s.closing, func() { l.stopRenewing(errEnded) })
	s.spawn(func() {
		defer unhook()
		for sleep(ctx, renewEvery) {
			held, err := request(ctx, s, func(ctx context.Context) (bool, error) {
				if stamp, err := s.stamp(ctx, l.ref, 0); err != nil || stamp != l.stamp {
					return false, err
				}
				return leaseScript.Run(ctx, s.client, l.keys, l.holder, leaseTTL.Milliseconds()).Bool()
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
	return l.end(ctx, func(ctx context.Context) error {
		// Should a generation go just after this look, the item's stamp is
		// still the old one, and no reader takes it.
		stamp, err := s.stamp(ctx, l.ref, s.lifetime(item))
		if err != nil {
			return err
		}
		if stamp != l.stamp {
			return l.release(ctx)
		}
		return l.write(ctx, stamp, item)
	})
}

func (l *lease) write(ctx context.Context, stamp string, item store.Item) error {
	return leaseScript.Run(ctx, l.store.client, l.keys, l.holder, l.store.lifetime(item).Milliseconds(), stamp+string(item.Value)).Err()
}

// Release implements store.Lease.
func (l *lease) Release(ctx context.Context) {
	_ = l.end(ctx, l.release) // on failure it is released later, or lapses
}

func (l *lease) release(ctx context.Context) error {
	return leaseScript.Run(ctx, l.store.client, l.keys, l.holder).Err()
}

func (l *lease) end(ctx context.Context, last func(context.Context) error) error {
	l.stopRenewing(errEnded)
	err := l.store.available()
	if err == nil {
		err = l.store.send(ctx, last)
	}
	if err != nil {
		l.abandon(ctx, err)
	}
	return err
}

// abandon has the lease released in the background. Unless it is the caller who
// gave up, the store counts as down until that works and the generations can be
// read, which tries just the cluster nodes that may have failed.
func (l *lease) abandon(ctx context.Context, err error) {
	if ctx.Err() != nil {
		err = nil
	}
	l.store.health.owe(l.holder, err, debt{pay: func(ctx context.Context) error {
		if _, err := l.store.stamp(ctx, l.ref, 0); err != nil {
			return err
		}
		return l.release(ctx)
	}})
}
