package reflectmemo

import (
	"bytes"
	"context"
	"crypto/sha256"
	"reflect"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/codec"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/render"
	"github.com/memo/memo/store"
)

// This file is the shared store's step in a miss, and the form that results
// take there.

// sharedFormat goes into every store key. It stays as it is while the codec only gains
// forms, so that processes of different releases go on invalidating for each other.
const sharedFormat = 1

// A sharedValue is what a store holds, behind a checksum. It is a stored format,
// set out in docs/formats.md.
type sharedValue struct {
	_       struct{} `cbor:",toarray"`
	Results cbor.RawMessage
	Born    int64 // Unix milliseconds
	Cost    int64 // nanoseconds
}

const checksumSize = 8

// computeShared takes the results from the store, or computes them under its
// lease. Whatever goes wrong with the store, it computes.
func (c *call) computeShared(f *flight) verdict {
	s, e := c.memo.shared, f.entry
	if why := c.memo.cache.unheard.Load(); why != nil {
		c.memo.record.Note(catalog.NoteLocal, *why)
	}
	if !e.key.Portable() {
		c.memo.record.Note(catalog.NoteLocal, c.whyLocal())
		return c.compute(f)
	}
	ctx := c.ctx
	if !c.fn.returnsError && !f.isRefresh() {
		ctx = context.WithoutCancel(ctx) // the call has no way to say that it gave up
	}
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	lease, found, err := s.fetch(ctx, f)
	switch {
	case found:
		if !f.isRefresh() {
			c.outcome, c.saved = catalog.Hit, e.cost
		}
		return verdict{results: e.results, share: true, keep: true}
	case err != nil && ctx.Err() != nil && c.fn.returnsError:
		c.outcome = catalog.Shared // it was waiting for another process
		return verdict{results: c.giveUp(ctx.Err())}
	case lease == nil:
		return c.compute(f)
	}
	c.memo.cache.whenGrounded(f, giveUp)
	var v verdict
	defer func() { s.settle(context.WithoutCancel(ctx), lease, f, v) }()
	v = c.compute(f)
	return v
}

func (c *call) whyLocal() string {
	e := keyenc.NewEncoder()
	e.PortableOnly = true
	if _, err := c.encode(e, c.fn.keyed); err != nil {
		return err.Reason()
	}
	return "the keyer's key holds an address, or a named type inside an interface"
}

// fetch seals the flight's entry if it is found.
func (s *sharing) fetch(ctx context.Context, f *flight) (lease store.Lease, found bool, err error) {
	m := s.memo
	began := m.cache.now()
	err = s.guard(func() (err error) {
		lease, err = m.store.Fetch(ctx, s.ref(f.entry), func(item store.Item) bool {
			found = s.accept(f, item)
			return found
		})
		return err
	})
	m.record.AskedStore(ctx, m.cache.now()-began, err)
	switch {
	case found:
		m.record.Count(catalog.StoreHit)
	case err == nil:
		m.record.Count(catalog.StoreMiss)
	case ctx.Err() == nil:
		s.trouble(err)
	}
	return lease, found, err
}

// guard keeps a store's panic from failing a call.
func (s *sharing) guard(request func() error) (err error) {
	defer func() {
		if recover() != nil {
			err = catalog.ErrPanic
		}
	}()
	return request()
}

func (s *sharing) trouble(err error) {
	s.memo.record.Count(catalog.StoreError)
	s.memo.record.Note(catalog.NoteLocal, "the store failed: "+render.Text(err.Error()))
}

func (s *sharing) accept(f *flight, item store.Item) bool {
	m, e := s.memo, f.entry
	value, results, problem := s.decode(e.key, item.Value)
	if problem != "" {
		m.record.Count(catalog.StoreError)
		m.record.Note(catalog.NoteLocal, problem)
		return false
	}
	now, born := m.cache.now(), m.cache.timeOf(value.Born)
	if f.isRefresh() && now-born >= m.refreshAfter || m.ttl > 0 && now-born >= m.ttl {
		return false
	}
	e.born, e.cost, e.more.origin = born, max(time.Duration(value.Cost), 0), given
	expires := never
	if item.TTL > 0 {
		expires = after(now, item.TTL)
	}
	m.seal(e, results, nil, expires)
	return true
}

// checksum also ties a value to its key.
func (s *sharing) checksum(key keyenc.Key, body []byte) []byte {
	id, h := key.Bytes(), sha256.New()
	for _, part := range [][]byte{[]byte(s.space), id[:], body} {
		h.Write(part)
	}
	return h.Sum(nil)[:checksumSize]
}

func (s *sharing) decode(key keyenc.Key, data []byte) (value sharedValue, results []reflect.Value, problem string) {
	const damaged = "the store held a damaged value"
	if len(data) < checksumSize || !bytes.Equal(data[:checksumSize], s.checksum(key, data[checksumSize:])) ||
		codec.Unmarshal(data[checksumSize:], &value) != nil {
		return value, nil, damaged
	}
	results, err := s.memo.decodeResults(value.Results)
	if err != nil {
		return value, nil, err.Reason()
	}
	return value, results, ""
}

// encode reports false, having noted why, for results that must stay here.
func (s *sharing) encode(e *entry) (item store.Item, ok bool) {
	m, now := s.memo, s.memo.cache.now()
	if e.more.failure != nil || now >= e.more.expires {
		return item, false
	}
	results, _, problem := codec.Encode(e.results, fieldpath.Result)
	if problem != nil {
		m.record.Note(catalog.NoteLocal, problem.Reason())
		return item, false
	}
	body, err := cbor.Marshal(sharedValue{Results: results, Born: m.cache.unixMilli(e.born), Cost: int64(e.cost)})
	if e.more.expires != never {
		item.TTL = e.more.expires - now
	}
	item.Value = append(s.checksum(e.key, body), body...)
	return item, err == nil
}

// settle ends a lease, after a panic too.
func (s *sharing) settle(ctx context.Context, lease store.Lease, f *flight, v verdict) {
	err := s.guard(func() error {
		if v.keep && s.memo.cache.isCurrent(f) {
			if item, ok := s.encode(f.entry); ok {
				return lease.Commit(ctx, item)
			}
		}
		lease.Release(ctx)
		return nil
	})
	if err != nil {
		s.trouble(err)
	}
}
