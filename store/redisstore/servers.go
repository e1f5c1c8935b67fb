package redisstore

import (
	"context"
	"errors"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/memo/memo/store"
)

// A run id keeps items from being trusted on another server. This file deals with
// coming back to one: its items have its run id, though it may have missed
// invalidations meanwhile. That shows in two ways. It has been promoted from a replica
// since they were stored, or this process has been using another. Either way the whole
// store is voided, once for all processes.
//
// A server is named by its run id, a colon, and the replication id of its promotion.

func runOf(server string) string {
	run, _, _ := strings.Cut(server, ":")
	return run
}

type servers struct {
	admitting chan struct{} // has room for one

	mu       sync.Mutex
	admitted map[string]time.Time // until when
	// Outside a cluster: the run that had the root key at lastSeen, and when another
	// last had it, if that is still to be dealt with.
	current          string
	lastSeen, leftAt time.Time
	// The changes of server that were dealt with in close succession, and the last of them.
	switches   int
	switchedAt time.Time
}

var errTwoServers = errors.New("two servers answer in turn, so what either holds may have been invalidated on the other")

// mayDealWithSwitch keeps a client with connections to two servers from voiding the store
// over and over. After a few times it must wait, twice as long each time. The lock is held.
func (v *servers) mayDealWithSwitch() bool {
	const free, longest = 4, time.Minute
	since := time.Since(v.switchedAt)
	if since > 2*longest {
		v.switches = 0
	}
	if v.switches >= free && since < min(time.Second<<min(v.switches-free, 6), longest) {
		return false
	}
	v.switches, v.switchedAt = v.switches+1, time.Now()
	return true
}

// lastPromotion returns the promotion under which this process knew a server's run
// before, or else the present one. The lock is held.
func (v *servers) lastPromotion(server string) string {
	for known := range v.admitted {
		if runOf(known) == runOf(server) {
			server = known
		}
	}
	_, promotion, _ := strings.Cut(server, ":")
	return promotion
}

func (v *servers) saw(run string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if run != v.current {
		v.current, v.leftAt = run, v.lastSeen
	}
	v.lastSeen = time.Now()
}

func (v *servers) trusts(server string) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.leftAt.IsZero() && time.Now().Before(v.admitted[server])
}

// admit makes a server's items safe to read from now on.
func (s *Store) admit(ctx context.Context, server string) error {
	v, trusted := &s.servers, max(s.maxTTL, time.Hour)
	return s.send(ctx, s.timeout, func(ctx context.Context) error {
		select {
		case v.admitting <- struct{}{}:
			defer func() { <-v.admitting }()
		case <-ctx.Done():
			return ctx.Err()
		}
		if v.trusts(server) {
			return nil
		}
		v.mu.Lock()
		leftAt, lastPromotion := v.leftAt, v.lastPromotion(server)
		tooSoon := !leftAt.IsZero() && !v.mayDealWithSwitch()
		v.mu.Unlock()
		if tooSoon {
			return errTwoServers
		}

		run, promotion, _ := strings.Cut(server, ":")
		kept := (trusted + s.maxTTL).Milliseconds()
		checks := []scriptCall{{promotionScript, []string{s.serverKey(run)}, []any{promotion, kept, lastPromotion}}}
		if !leftAt.IsZero() {
			checks = append(checks, scriptCall{switchScript, []string{s.voidedKey()}, []any{time.Since(leftAt).Milliseconds(), kept}})
		}
		if err := s.voidIfNeeded(ctx, checks); err != nil {
			return err
		}
		v.admit(server, leftAt, trusted)
		return nil
	})
}

func (s *Store) voidIfNeeded(ctx context.Context, checks []scriptCall) error {
	replies, err := s.pipeline(ctx, checks)
	needed := false
	for i, reply := range replies {
		needed, checks[i].args = needed || reply.Val() == int64(1), append(checks[i].args, "done")
	}
	if err != nil || !needed {
		return err
	}
	if err := s.change(ctx, store.Change{Kind: store.Gap}); err != nil {
		return err
	}
	_, err = s.pipeline(ctx, checks)
	return err
}

func (v *servers) admit(server string, leftAt time.Time, d time.Duration) {
	v.mu.Lock()
	defer v.mu.Unlock()
	maps.DeleteFunc(v.admitted, func(known string, until time.Time) bool {
		return time.Since(until) > 0 || runOf(known) == runOf(server)
	})
	v.admitted[server] = time.Now().Add(d)
	if v.leftAt.Equal(leftAt) {
		v.leftAt = time.Time{}
	}
}
