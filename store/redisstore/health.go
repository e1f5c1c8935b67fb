package redisstore

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/memo/memo/store"
)

var errDown = errors.New("redisstore: Redis is not being asked until it recovers")

const (
	retryEvery = 200 * time.Millisecond
	// maxDebts bounds what is kept through an outage. Past it, one debt stands in
	// for all: to void everything in the store.
	maxDebts = 10_000
)

// health is a circuit breaker. The store is down from a failure until every
// debt has been paid, so it never reads what it has failed to invalidate.
type health struct {
	lastAnswer atomic.Pointer[time.Time]

	wake   chan struct{}
	paying sync.Mutex // so that no debt is paid twice, the second time late

	mu         sync.Mutex
	down       error // nil while it is up
	debts      map[string]*debt
	overflowed bool
}

// A debt is a request that failed, and that is safe to make later.
type debt struct {
	pay         func(context.Context) error
	invalidates bool
}

func (h *health) available() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.down
}

func (h *health) answered() { h.lastAnswer.Store(new(time.Now())) }

// answeredSince reports whether any request has succeeded since t.
func (h *health) answeredSince(t time.Time) bool {
	last := h.lastAnswer.Load()
	return last != nil && last.After(t)
}

// fail takes the store down. The lock is held.
func (h *health) fail(cause error) {
	if h.down = errDown; isRefusal(cause) {
		h.down = fmt.Errorf("%w: an invalidation was refused: %s", errDown, cause.Error())
	}
}

// owe records a debt in place of any with the same name. A non-nil failure takes
// the store down.
func (h *health) owe(name string, failure error, d debt) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.debts == nil {
		h.debts = map[string]*debt{}
	}
	if failure != nil && h.down == nil {
		h.fail(failure)
	}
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
			err := s.send(s.closing, s.timeout, d.pay)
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
		h.fail(failure)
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
		h.down, h.debts = nil, nil
	}
	return maps.Clone(h.debts)
}
