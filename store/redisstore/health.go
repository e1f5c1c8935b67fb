package redisstore

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/memo/memo/store"
)

// request runs one exchange with Redis, and returns by the store's timeout.
//
// go-redis leaves a context's deadline off its sockets unless ContextTimeoutEnabled
// is set, and then retries. So the exchange gets a goroutine of its own, which is
// left behind if need be.
func request[T any](ctx context.Context, s *Store, exchange func(context.Context) (T, error)) (none T, _ error) {
	type result struct {
		value T
		err   error
	}
	limited, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	done := make(chan result, 1)
	if !s.spawn(func() {
		defer func() {
			if r := recover(); r != nil { // a hook on the client, with no caller to reach
				done <- result{err: fmt.Errorf("the client panicked: %v", r)}
			}
		}()
		value, err := exchange(limited)
		done <- result{value, err}
	}) {
		return none, errClosed
	}
	select {
	case r := <-done:
		if r.err != nil {
			return none, fmt.Errorf("redisstore: %w", r.err)
		}
		return r.value, nil
	case <-limited.Done():
		if ctx.Err() != nil {
			return none, ctx.Err()
		}
		return none, fmt.Errorf("redisstore: Redis did not answer within %v", s.timeout)
	}
}

// send is request for an exchange with no result.
func (s *Store) send(ctx context.Context, exchange func(context.Context) error) error {
	_, err := request(ctx, s, func(ctx context.Context) (struct{}, error) { return struct{}{}, exchange(ctx) })
	return err
}

var (
	errClosed = errors.New("redisstore: the store is closed")
	errDown   = errors.New("redisstore: Redis is not being asked until it recovers")
)

const (
	retryEvery = 200 * time.Millisecond
	// maxDebts bounds what is kept through an outage. Past it, one debt stands in
	// for all: to void everything in the store.
	maxDebts = 10_000
)

// health is a circuit breaker. The store is down from a failure until every
// debt has been paid, so it never reads what it has failed to invalidate.
type health struct {
	wake   chan struct{}
	paying sync.Mutex // so that no debt is paid twice, the second time late

	mu         sync.Mutex
	down       bool
	debts      map[string]*debt
	overflowed bool
}

// A debt is a request that failed, and that is safe to make later.
type debt struct {
	pay         func(context.Context) error
	invalidates bool
}

func (s *Store) available() error {
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	if s.health.down {
		return errDown
	}
	return nil
}

// owe records a debt in place of any with the same name. A non-nil failure takes
// the store down.
func (h *health) owe(name string, failure error, d debt) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.debts == nil {
		h.debts = map[string]*debt{}
	}
	h.down = h.down || failure != nil
	if len(h.debts) < maxDebts {
		h.debts[name] = &d
	} else if d.invalidates {
		h.overflowed = true
	}
	select {
	case h.wake <- struct{}{}:
	default:
	}
}

func (h *health) undelivered() (n int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, d := range h.debts {
		if d.invalidates {
			n++
		}
	}
	return n
}

// mend is the goroutine that pays the debts.
func (s *Store) mend() {
	for {
		select {
		case <-s.closing.Done():
			return
		case <-s.health.wake:
		}
		for sleep(s.closing, retryEvery) {
			if s.payDebts() {
				break
			}
		}
	}
}

// payDebts reports whether none is left.
func (s *Store) payDebts() bool {
	h := &s.health
	h.paying.Lock()
	defer h.paying.Unlock()
	for {
		debts := h.outstanding(s.changeDebt(store.Change{Kind: store.Gap}))
		if len(debts) == 0 {
			return true
		}
		for name, d := range debts {
			err := s.send(s.closing, d.pay)
			if h.settle(name, d, err); err != nil {
				return false
			}
		}
	}
}

func (h *health) settle(name string, d *debt, failure error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if failure != nil {
		h.down = true
	} else if h.debts[name] == d {
		delete(h.debts, name)
	}
}

// outstanding returns the debts. If there are none, the store is up again.
func (h *health) outstanding(voidAll debt) map[string]*debt {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.overflowed {
		h.debts, h.overflowed = map[string]*debt{"": &voidAll}, false
	}
	if len(h.debts) == 0 {
		h.down, h.debts = false, nil
	}
	return maps.Clone(h.debts)
}
