package redisstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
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
	began, pause := time.Now(), firstPoll
	for {
		switch reply, err := l.try(ctx, accept); {
		case err != nil:
			return nil, err
		case reply == replyItem:
			return nil, nil
		case reply == replyLeased:
			l.hold(ctx)
			return l, nil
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

// try has the item accepted, takes the lease, or finds that it must try again.
func (l *lease) try(ctx context.Context, accept func(store.Item) bool) (reply int, _ error) {
	s := l.store
	if err := s.health.available(); err != nil {
		return 0, err
	}
	if deadline, ok := ctx.Deadline(); ok {
		// Leave the call half of its time to compute in.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)/2)
		defer cancel()
	}
	found, err := l.read(ctx)
	if err != nil {
		if !isRefusal(err) && !errors.Is(err, errTwoServers) {
			l.abandon(ctx, err)
		}
		return 0, err
	}
	if l.stamp = found.stamp; found.item.Value != nil {
		if !s.listener.hears() {
			found.item.TTL = 1 // no word of its end would come
		}
		if accept(found.item) {
			return replyItem, nil
		}
		l.refused = found.head
	}
	return l.acquire(ctx)
}

// A finding is what lies under an item's key.
type finding struct {
	stamp  string // that a good item has now
	server string
	head   string
	size   int
	item   store.Item // with no Value unless there is a good one
}

func (l *lease) read(ctx context.Context) (finding, error) {
	s := l.store
	found, err := request(ctx, s, s.timeout, l.peek)
	if err == nil && !s.servers.trusts(found.server) {
		if err = s.admit(ctx, found.server); err == nil {
			found, err = request(ctx, s, s.timeout, l.peek)
		}
		if err == nil && !s.servers.trusts(found.server) {
			err = fmt.Errorf("redisstore: %w", errTwoServers)
		}
	}
	if err != nil {
		return found, err
	}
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

// peek leaves the whole value in the item, or the head of a large one.
func (l *lease) peek(ctx context.Context) (found finding, err error) {
	asked := time.Now()
	stamp, replies, err := l.store.stamp(ctx, l.ref, 0, scriptCall{script: peekScript, keys: []string{l.keys.item}})
	if err != nil {
		return found, err
	}
	reply, err := replies[0].Slice()
	if err != nil {
		return found, err
	}
	value, size, left := reply[1].(string), reply[2].(int64), reply[3].(int64)
	found = finding{stamp: stamp, server: reply[0].(string), head: value[:min(len(value), headSize)], size: int(size)}
	if left > 0 {
		// Redis read its clock at some point since the asking.
		found.item = store.Item{Value: []byte(value), TTL: max(time.Duration(left)*time.Millisecond-time.Since(asked), 1)}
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
