package reflectmemo

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/codec"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/render"
	"github.com/memo/memo/internal/value/typerule"
	"github.com/memo/memo/store"
)

// This file keeps a table and a shared store in step under invalidation. The
// store always goes first: the other way round, a miss in between would fetch
// the old result straight back.

// sharing is a Memo's tie to its store. A nil *sharing means that there is none.
type sharing struct {
	memo  *Memo
	space string
	// origin marks this function's changes, and tagOrigin those of its registry,
	// which have been applied here already when they are announced.
	origin, tagOrigin string
	stopWatching      func()
	shapes            sync.Map // reflect.Type to string

	mu    sync.RWMutex   // keeps Learn and Swap apart from every other change
	heard *atomic.Uint64 // announcements from elsewhere
}

var processID = sync.OnceValue(rand.Text)

func (c *config) checkSharing(fn *function) {
	c.require(c.name != "", "WithStore needs WithName, since symbols change from build to build")
	for _, i := range fn.keyed {
		// A call need not pass any variadic argument, and only one that does stays local.
		optional := fn.variadic && i == len(fn.in)-1
		if c.require(fn.modes[i] == byContent, "WithStore: %s is keyed by its address, which means nothing to another process", fieldpath.Argument(i)) && fn.keyer == nil && !optional {
			err := codec.Check(fn.in[i], true).Under(fieldpath.Argument(i))
			c.require(err == nil, "WithStore: %w; if the argument cannot affect the results, use IgnoreArgs(%d)", err, i)
		}
	}
	for i, t := range fn.out {
		if !fn.canFail || i < len(fn.out)-1 {
			err := codec.Check(t, false).Under(fieldpath.Result(i))
			c.require(err == nil, "WithStore: %w", err)
		}
	}
}

func newSharing(m *Memo) *sharing {
	keyer := "exact"
	if m.keyer != nil {
		keyer = "custom"
		if m.fn.keyer == nil {
			keyer = "folded"
		}
	}
	identity := sha256.Sum256(fmt.Appendf(nil, "%d %q %q %q %x %s %t",
		sharedFormat, m.name, m.record.Signature, m.version, m.shape(typerule.WholeShape), keyer, m.commutative))
	return &sharing{
		memo: m, space: fmt.Sprintf("%s:%s:%x", m.name, m.version, identity[:12]), heard: new(atomic.Uint64),
		origin: rand.Text(), tagOrigin: fmt.Sprintf("%s.%p", processID(), m.registry),
	}
}

func (s *sharing) shapeOf(t reflect.Type) string {
	shape, ok := s.shapes.Load(t)
	if !ok {
		shape = typerule.WholeShape(t)
		s.shapes.Store(t, shape)
	}
	return shape.(string)
}

// watch starts to apply other processes' changes. The store gets nothing that
// keeps the Memo alive.
func (s *sharing) watch() {
	if s == nil {
		return
	}
	self, heard, own := s.memo.cache.self, s.heard, []string{s.origin, s.tagOrigin}
	s.stopWatching = sync.OnceFunc(s.memo.store.Watch(s.space, func(change store.Change) {
		c := self.Value()
		if c == nil || slices.Contains(own, change.Origin) {
			return
		}
		heard.Add(1)
		switch change.Kind {
		case store.Forget:
			c.forget(keyenc.FromBytes(change.ID))
		case store.ForgetTag:
			c.sweep(&catalog.Sweep{Tag: change.Tag})
		case store.Gap:
			c.distrust(change.Ongoing)
		default: // a Clear, or a kind that a later release knows
			c.sweep(&catalog.Sweep{All: true, KeepSeeds: true})
		}
	}))
}

// distrust drops every copy after a gap in the store's announcements. If that is
// ongoing, it keeps none until it is called again.
func (c *cache) distrust(ongoing error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unheard.Store(nil); ongoing != nil {
		c.unheard.Store(new("no copy is kept here: " + render.Text(ongoing.Error())))
		c.record.Count(catalog.StoreError)
	}
	c.sweepLocked(&catalog.Sweep{All: true, KeepSeeds: true})
}

func (s *sharing) stopper() func() {
	if s == nil {
		return func() {}
	}
	return s.stopWatching
}

func (s *sharing) stop() { s.stopper()() }

func (s *sharing) ref(e *entry) store.Ref {
	return store.Ref{Space: s.space, ID: e.key.Bytes(), Tags: e.extra().tags}
}

func (s *sharing) invalidate(change store.Change) error {
	return s.unreached(s.memo.store.Invalidate(context.Background(), change))
}

func (s *sharing) unreached(err error) error {
	if err == nil {
		return nil
	}
	s.memo.record.Count(catalog.StoreError)
	return fmt.Errorf("the shared store was not reached, so other processes may keep the old results: %w", err)
}

func (s *sharing) forget(key keyenc.Key) error {
	if !key.Portable() {
		return nil
	}
	return s.invalidate(store.Change{Kind: store.Forget, Space: s.space, ID: key.Bytes(), Origin: s.origin})
}

// correct puts renewed, or nothing if that is nil, in the place of an entry that
// proved wrong.
func (m *Memo) correct(wrong, renewed *entry) {
	if m.shared != nil {
		_ = m.shared.forget(wrong.key) // counted; the call that found it must not fail
	}
	if !m.cache.replace(wrong, renewed) && m.shared != nil {
		m.cache.forget(wrong.key) // a miss may have fetched it back
	}
}

func (m *Memo) forget(key keyenc.Key) (found bool, err error) {
	if s := m.shared; s != nil {
		s.mu.RLock()
		defer s.mu.RUnlock()
		err = s.forget(key)
	}
	return m.cache.forget(key), err
}

func (m *Memo) sweep(sweep *catalog.Sweep) (err error) {
	if s := m.shared; s != nil {
		s.mu.RLock()
		defer s.mu.RUnlock()
		err = s.sweep(sweep)
	}
	m.cache.sweep(sweep)
	return err
}

func (s *sharing) sweep(sweep *catalog.Sweep) error {
	if sweep.All {
		return s.invalidate(store.Change{Kind: store.Clear, Space: s.space, Origin: s.origin})
	}
	which := access.Box(reflect.ValueOf(s.memo.store))
	if slices.Contains(sweep.Told, which) {
		return nil
	}
	sweep.Told = append(sweep.Told, which)
	return s.invalidate(store.Change{Kind: store.ForgetTag, Tag: sweep.Tag, Origin: s.tagOrigin})
}

// install is Learn or Swap, through the store.
func (s *sharing) install(entries []*entry, replace bool) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c, heard := s.memo.cache, s.heard.Load()
	if replace {
		err = s.sweep(&catalog.Sweep{All: true})
		c.install(entries, true)
	}
	for i := 0; i < len(entries) && err == nil; i++ {
		if err = s.put(entries[i]); err != nil && i+1 < len(entries) {
			// Rather than wait for the store once for each of the rest.
			err = errors.Join(err, s.sweep(&catalog.Sweep{All: true}))
		}
	}
	if !replace {
		c.install(entries, false)
	}
	if err == nil && s.heard.Load() != heard {
		// Another process may have had the last word, which the store knows.
		for _, e := range entries {
			if e.key.Portable() && e.more.failure == nil {
				c.replace(e, nil)
			}
		}
	}
	return err
}

func (s *sharing) put(e *entry) error {
	if !e.key.Portable() {
		return nil
	}
	item, ok := s.encode(e)
	if !ok {
		return s.forget(e.key)
	}
	return s.unreached(s.memo.store.Put(context.Background(), s.ref(e), item, s.origin))
}
