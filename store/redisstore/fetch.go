package redisstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/memo/memo/store"
)

// While another process computes, Redis is asked at doubling intervals.
const (
	firstPoll = 2 * time.Millisecond
	lastPoll  = 100 * time.Millisecond
)

// Fetch implements store.Store.
func (s *Store) Fetch(ctx context.Context, ref store.Ref, accept func(store.Item) bool) (store.Lease, error) {
	l := s.newLease(ref)
	var leased store.Lease
	err := s.poll(ctx, func(limited context.Context) (done bool, _ error) {
		reply, err := l.try(limited, accept)
		if reply == replyLeased && err == nil {
			l.hold(ctx)
			leased = l
		}
		return reply != replyBusy, err
	})
	return leased, err
}

// poll tries until that is done or fails.
func (s *Store) poll(ctx context.Context, try func(context.Context) (done bool, _ error)) error {
	for began, pause := time.Now(), firstPoll; ; pause = min(2*pause, lastPoll) {
		if err := s.health.available(); err != nil {
			return err
		}
		limited, cancel := halfOf(ctx)
		done, err := try(limited)
		switch cancel(); {
		case done, err != nil:
			return err
		case time.Since(began) > s.maxWait:
			return fmt.Errorf("redisstore: another process has been computing for over %v", s.maxWait)
		case !sleep(ctx, pause):
			return ctx.Err()
		}
	}
}

// halfOf leaves a call half of its time to compute in.
func halfOf(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok {
		return context.WithTimeout(ctx, time.Until(deadline)/2)
	}
	return ctx, func() {}
}

// try has the item accepted, takes the lease, or finds that it must try again.
func (l *lease) try(ctx context.Context, accept func(store.Item) bool) (reply int, _ error) {
	found, err := l.store.read(ctx, []*lease{l})
	if err != nil {
		if !isRefusal(err) && !errors.Is(err, errTwoServers) {
			l.abandon(ctx, err)
		}
		return 0, err
	}
	if l.offer(found[0], accept) {
		return replyItem, nil
	}
	return l.acquire(ctx)
}

// offer reports whether there is an item, and it is accepted.
func (l *lease) offer(found finding, accept func(store.Item) bool) bool {
	if l.stamp = found.stamp; found.item.Value == nil {
		return false
	}
	if !l.store.listener.hears() {
		found.item.TTL = 1 // no word of its end would come
	}
	if accept(found.item) {
		return true
	}
	l.refused = found.head
	return false
}

// A finding is what lies under an item's key.
type finding struct {
	stamp  string // that a good item has now
	server string
	head   string
	size   int
	item   store.Item // with no Value unless there is a good one
}

// read looks under the key of each lease.
func (s *Store) read(ctx context.Context, leases []*lease) ([]finding, error) {
	peek := func(ctx context.Context) ([]finding, error) { return s.peek(ctx, leases) }
	isStrange := func(f finding) bool { return !s.servers.trusts(f.server) }
	found, err := request(ctx, s, s.limitForMany(len(leases)), peek)
	if err == nil && slices.ContainsFunc(found, isStrange) {
		for i := 0; i < len(found) && err == nil; i++ {
			if isStrange(found[i]) {
				err = s.admit(ctx, found[i].server)
			}
		}
		if err == nil {
			found, err = request(ctx, s, s.limitForMany(len(leases)), peek)
		}
		if err == nil && slices.ContainsFunc(found, isStrange) {
			err = fmt.Errorf("redisstore: %w", errTwoServers)
		}
	}
	for i := 0; i < len(found) && err == nil; i++ {
		found[i], err = leases[i].complete(ctx, found[i])
	}
	return found, err
}

// complete leaves the item of a finding with its whole value if that is good, and else with none.
func (l *lease) complete(ctx context.Context, found finding) (_ finding, err error) {
	s := l.store
	value, prefix := found.item.Value, []byte(runOf(found.server)+found.stamp)
	if found.item.Value = nil; found.item.TTL == 0 || found.head == l.refused || !bytes.HasPrefix(value, prefix) {
		return found, nil
	}
	if len(value) < found.size {
		began := time.Now()
		value, err = request(ctx, s, s.limitFor(found.size), l.download)
		if err != nil || !bytes.HasPrefix(value, []byte(found.head)) {
			l.refused = found.head // it has been replaced, or a replica lacks it
			return found, err
		}
		found.item.TTL = max(found.item.TTL-time.Since(began), 1)
	}
	found.item.Value = value[len(prefix):]
	return found, nil
}

// peek leaves the whole value in each item, or the head of a large one.
func (s *Store) peek(ctx context.Context, leases []*lease) ([]finding, error) {
	asked, calls := time.Now(), make([]scriptCall, len(leases))
	for i, l := range leases {
		calls[i] = scriptCall{script: peekScript, keys: []string{l.keys.item}}
	}
	stamps, replies, err := s.stamps(ctx, refsOf(leases), 0, calls)
	if err != nil {
		return nil, err
	}
	found := make([]finding, len(leases))
	for i := range found {
		reply, err := replies[i].Slice()
		if err != nil {
			return nil, err
		}
		value, size, left := reply[1].(string), reply[2].(int64), reply[3].(int64)
		found[i] = finding{stamp: stamps[i], server: reply[0].(string), head: value[:min(len(value), headSize)], size: int(size)}
		if left > 0 {
			// Redis read its clock at some point since the asking.
			found[i].item = store.Item{Value: []byte(value), TTL: max(time.Duration(left)*time.Millisecond-time.Since(asked), 1)}
		}
	}
	return found, nil
}

func (l *lease) download(ctx context.Context) ([]byte, error) {
	if cluster, ok := l.store.client.(*redis.ClusterClient); ok && cluster.Options().ReadOnly {
		if master, err := cluster.MasterForKey(ctx, l.keys.item); err == nil {
			if value, err := master.Get(ctx, l.keys.item).Bytes(); err == nil {
				return value, nil
			}
		}
	}
	value, err := l.store.client.Get(ctx, l.keys.item).Bytes()
	if errors.Is(err, redis.Nil) {
		return nil, nil
	}
	return value, err
}

func (l *lease) acquire(ctx context.Context) (reply int, _ error) {
	s, args := l.store, []any{l.stamp, l.holder, leaseTTL.Milliseconds(), l.refused}
	if err := s.listener.whyUnsure(); err != nil {
		return 0, err
	}
	reply, err := request(ctx, s, s.timeout, func(ctx context.Context) (int, error) {
		return acquireScript.Run(ctx, s.client, l.keys.both(), args...).Int()
	})
	switch {
	case isRefusal(err):
	case err != nil:
		l.abandon(ctx, err) // the lease may have been granted all the same
	case reply != replyLeased:
		return replyBusy, nil
	default:
		// The function may call others that are shared. It must not build on local
		// copies of theirs that have been voided already.
		if err = s.catchUp(ctx); err != nil {
			l.abandon(ctx, nil)
		}
	}
	return reply, err
}
