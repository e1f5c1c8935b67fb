package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

var errClosed = errors.New("redisstore: the store is closed")

// request runs one exchange with Redis, and returns within limit or when ctx ends.
//
// go-redis leaves a context's deadline off its sockets unless ContextTimeoutEnabled
// is set, and then retries. So the exchange gets a goroutine of its own, which is
// left behind if need be. It does not get the caller's deadline, at which go-redis
// could close a connection that others are waiting for.
func request[T any](ctx context.Context, s *Store, limit time.Duration, exchange func(context.Context) (T, error)) (none T, _ error) {
	if err := ctx.Err(); err != nil {
		return none, err
	}
	type result struct {
		value T
		err   error
	}
	late := time.NewTimer(limit)
	defer late.Stop()
	done := make(chan result, 1)
	if !s.spawn(func() {
		parent := ctx
		if ctx != s.closing {
			parent = context.WithoutCancel(ctx)
		}
		limited, cancel := context.WithTimeout(parent, limit)
		defer cancel()
		defer func() {
			if r := recover(); r != nil { // a hook on the client, with no caller to reach
				done <- result{err: fmt.Errorf("the client panicked: %v", r)}
			}
		}()
		value, err := exchange(limited)
		if !errors.Is(err, context.DeadlineExceeded) || limited.Err() == nil { // or else the timer says so
			done <- result{value, err}
		}
	}) {
		return none, errClosed
	}
	select {
	case r := <-done:
		if r.err != nil {
			return none, fmt.Errorf("redisstore: %w", r.err)
		}
		s.health.answered()
		return r.value, nil
	case <-ctx.Done():
		return none, ctx.Err()
	case <-late.C:
		return none, fmt.Errorf("redisstore: Redis did not answer within %v", limit)
	}
}

// send is request for an exchange with no result.
func (s *Store) send(ctx context.Context, limit time.Duration, exchange func(context.Context) error) error {
	_, err := request(ctx, s, limit, func(ctx context.Context) (struct{}, error) { return struct{}{}, exchange(ctx) })
	return err
}

// limitFor returns the time allowed for a request that carries a value.
func (s *Store) limitFor(bytes int) time.Duration {
	const perMiB = 100 * time.Millisecond
	return s.timeout + time.Duration(bytes>>20)*perMiB
}

// limitForMany returns the time allowed for a request about some items.
func (s *Store) limitForMany(items int) time.Duration {
	return s.timeout + time.Duration(items-1)*time.Millisecond
}

// isRefusal reports whether a Redis that works has turned down one request: it takes no
// writes for now, the slot is being moved, or the user may not. Others may succeed.
func isRefusal(err error) bool {
	return isForbidden(err) || replyHas(err, "OOM ", "NOREPLICAS", "MISCONF", "TRYAGAIN")
}

func isForbidden(err error) bool {
	return replyHas(err, "NOPERM", "user executing the script", "ACL failure", "nknown ")
}

func replyHas(err error, signs ...string) bool {
	reply, ok := errors.AsType[redis.Error](err)
	return ok && slices.ContainsFunc(signs, func(sign string) bool { return strings.Contains(reply.Error(), sign) })
}

// A scriptCall is one run of a script.
type scriptCall struct {
	script *redis.Script
	keys   []string
	args   []any
}

// pipeline runs scripts in one round trip to each node, in no certain order.
func (s *Store) pipeline(ctx context.Context, calls []scriptCall) ([]*redis.Cmd, error) {
	replies, p := make([]*redis.Cmd, len(calls)), s.client.Pipeline()
	for i, c := range calls {
		replies[i] = c.script.EvalSha(ctx, p, c.keys, c.args...)
	}
	_, err := p.Exec(ctx)
	for i, c := range calls {
		if redis.HasErrorPrefix(replies[i].Err(), "NOSCRIPT") {
			replies[i] = c.script.Eval(ctx, p, c.keys, c.args...)
		}
	}
	if p.Len() > 0 {
		_, err = p.Exec(ctx)
	}
	for _, reply := range replies {
		err = cmp.Or(err, reply.Err())
	}
	return replies, err
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(max(d, time.Nanosecond)):
		return true
	}
}
