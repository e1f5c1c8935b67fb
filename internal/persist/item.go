package persist

import (
	"bytes"
	"context"
	"crypto/sha256"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/codec"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/render"
	"github.com/memo/memo/store"
)

// This file gets and commits the items of a shared store.

// A sharedValue is what a store holds, behind a checksum.
type sharedValue struct {
	_       struct{} `cbor:",toarray"`
	Results cbor.RawMessage
	Born    int64 // Unix milliseconds
	Cost    int64 // nanoseconds
}

const checksumSize = 8

// Fetch returns the entry of a draft, if the store has one that is younger than maxAge, or
// else the lease to compute it. Whatever goes wrong is counted, and it then returns neither.
func (s *Shared) Fetch(ctx context.Context, draft entries.Draft, maxAge time.Duration) (found *cache.Entry, lease store.Lease, err error) {
	began := s.Cache.Now()
	err = guard(func() (err error) {
		lease, err = s.store.Fetch(ctx, s.ref(draft.Key, draft.Labels), func(item store.Item) bool {
			found = s.decode(&draft, item, maxAge)
			return found != nil
		})
		return err
	})
	s.Record.AskedStore(ctx, s.Cache.Now()-began, err)
	switch {
	case found != nil:
		s.Record.Count(catalog.StoreHit)
	case err == nil:
		s.Record.Count(catalog.StoreMiss)
	case ctx.Err() == nil:
		s.failed(err)
	}
	return found, lease, err
}

// Settle ends a lease, and reports whether the store took e, which may be nil.
func (s *Shared) Settle(ctx context.Context, lease store.Lease, e *cache.Entry) (committed bool) {
	err := guard(func() error {
		if e != nil {
			if item, ok := s.encode(e); ok {
				committed = true
				return lease.Commit(ctx, item)
			}
		}
		lease.Release(ctx)
		return nil
	})
	if err != nil {
		s.failed(err)
	}
	return committed && err == nil
}

// guard keeps a store's panic from failing a call.
func guard(request func() error) (err error) {
	defer func() {
		if recover() != nil {
			err = catalog.ErrPanic
		}
	}()
	return request()
}

func (s *Shared) failed(err error) { s.trouble("the store failed: " + render.Text(err.Error())) }

func (s *Shared) trouble(reason string) {
	s.Record.Count(catalog.StoreError)
	s.Record.Note(catalog.NoteLocal, reason)
}

// checksum also ties a value to its key.
func (s *Shared) checksum(key cache.Key, body []byte) []byte {
	id, h := key.Bytes(), sha256.New()
	for _, part := range [][]byte{[]byte(s.space), id[:], body} {
		h.Write(part)
	}
	return h.Sum(nil)[:checksumSize]
}

// decode returns nil for an item that is too old or, having noted why, of no use.
func (s *Shared) decode(draft *entries.Draft, item store.Item, maxAge time.Duration) *cache.Entry {
	var value sharedValue
	if data := item.Value; len(data) < checksumSize || !bytes.Equal(data[:checksumSize], s.checksum(draft.Key, data[checksumSize:])) ||
		codec.Unmarshal(data[checksumSize:], &value) != nil {
		s.trouble("the store held a damaged value")
		return nil
	}
	results, problem := decodeResults(s.Func, value.Results)
	if problem != nil {
		s.trouble(problem.Reason())
		return nil
	}
	now := s.Cache.Now()
	o := entries.Outcome{Results: results, Born: fromUnixMilli(s.Cache, value.Born), Cost: max(time.Duration(value.Cost), 0), Origin: cache.Given}
	if maxAge > 0 && now-o.Born >= maxAge {
		return nil
	}
	if item.TTL > 0 {
		o.Saved = new(cache.After(now, item.TTL))
	}
	// However little time the store gives it, it answers this call, unless it is too old by our own rules.
	if e := s.Make(draft, &o); now < s.Cache.ExpiresAt(e) && (o.Own == nil || s.Cache.Now() < *o.Own) {
		return e
	}
	return nil
}

// encode reports false, having noted why, for results that must stay here.
func (s *Shared) encode(e *cache.Entry) (item store.Item, ok bool) {
	now, expires := s.Cache.Now(), s.Cache.ExpiresAt(e)
	if e.Failure() != nil || now >= expires {
		return item, false
	}
	if e.Dependent() {
		s.Record.Note(catalog.NoteLocal, reasonDependent)
		return item, false
	}
	results, _, problem := codec.Encode(s.Results(e, nil), fieldpath.Result)
	if problem != nil {
		s.Record.Note(catalog.NoteLocal, problem.Reason())
		return item, false
	}
	body, err := cbor.Marshal(sharedValue{Results: results, Born: toUnixMilli(s.Cache, e.Born), Cost: int64(e.Cost())})
	if expires != cache.Never {
		item.TTL = expires - now
	}
	item.Value = append(s.checksum(e.ID(), body), body...)
	return item, err == nil
}
