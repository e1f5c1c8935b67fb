package persist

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
	"weak"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/codec"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/render"
	"github.com/memo/memo/internal/value/typerule"
	"github.com/memo/memo/store"
)

// This file keeps a cache and a shared store in step under invalidation. The store always
// goes first: the other way round, a miss in between would fetch the old result straight back.

// Shared is one function's tie to its store.
type Shared struct {
	*entries.Maker
	store store.Store
	space string
	// origin marks this function's changes, and tagOrigin those of its registry, which have
	// been applied here already when they are announced.
	origin, tagOrigin string

	mu    sync.RWMutex   // keeps Install apart from every other change
	heard *atomic.Uint64 // announcements from elsewhere
}

// CheckSharing returns the ways in which the types of f can never go to a store.
func CheckSharing(f *signature.Func) (problems []error) {
	for _, i := range f.Keyed {
		// A call need not pass any variadic argument, and only one that does stays local.
		switch optional := f.Variadic && i == len(f.In)-1; {
		case f.Modes[i] != signature.ByContent:
			problems = append(problems, fmt.Errorf("%s is keyed by its address, which means nothing to another process", fieldpath.Argument(i)))
		case !f.HasOwnKeyer() && !optional:
			if err := codec.Check(f.In[i], true).Under(fieldpath.Argument(i)); err != nil {
				problems = append(problems, fmt.Errorf("%w; if the argument cannot affect the results, use IgnoreArgs(%d)", err, i))
			}
		}
	}
	for i, t := range f.Out {
		if err := codec.Check(t, false).Under(fieldpath.Result(i)); err != nil && (!f.CanFail || i < len(f.Out)-1) {
			problems = append(problems, err)
		}
	}
	return problems
}

var processID = sync.OnceValue(rand.Text)

// sharedFormat goes into every store key. It stays as it is while the codec only gains
// forms, so that processes of different releases go on invalidating for each other.
const sharedFormat = 1

// Share ties a function, which is not listed yet, to a store.
func Share(m *entries.Maker, s store.Store, version string, registry *catalog.Catalog) *Shared {
	name, keyer := m.Record.Name, "exact"
	if m.Func.HasOwnKeyer() {
		keyer = "custom"
	} else if m.Func.Keyer != nil {
		keyer = "folded"
	}
	identity := sha256.Sum256(fmt.Appendf(nil, "%d %q %q %q %x %s %t",
		sharedFormat, name, m.Record.Signature, version, shapeOf(m.Func, typerule.WholeShape), keyer, m.Func.Commutative))
	return &Shared{
		Maker: m, store: s, space: fmt.Sprintf("%s:%s:%x", name, version, identity[:12]), heard: new(atomic.Uint64),
		origin: rand.Text(), tagOrigin: fmt.Sprintf("%s.%p", processID(), registry),
	}
}

// Watch applies other processes' changes until stop is called. The store gets nothing that
// keeps the function alive.
func (s *Shared) Watch() (stop func()) {
	self, heard, own := weak.Make(s), s.heard, []string{s.origin, s.tagOrigin}
	return sync.OnceFunc(s.store.Watch(s.space, func(change store.Change) {
		if s := self.Value(); s != nil && !slices.Contains(own, change.Origin) {
			heard.Add(1)
			cache.WithoutWaiting(func() { s.apply(change) })
		}
	}))
}

func (s *Shared) apply(change store.Change) {
	switch {
	case change.Kind == store.Forget:
		s.Cache.Forget(keyenc.FromBytes(change.ID))
	case change.Kind == store.ForgetTag:
		s.Record.HeardTag(access.Box(reflect.ValueOf(s.store)), change.Tag)
		s.Cache.Sweep(&catalog.Sweep{Tag: change.Tag})
	case change.Kind == store.Gap && change.Ongoing != nil:
		s.Record.Count(catalog.StoreError)
		s.Cache.Distrust("no copy is kept here: " + render.Text(change.Ongoing.Error()))
	case change.Kind == store.Gap:
		s.Cache.Distrust("")
	default: // a Clear, or a kind that a later release knows
		s.Cache.ClearSoon()
	}
}

func (s *Shared) invalidate(change store.Change) error {
	return s.unreached(s.store.Invalidate(context.Background(), change))
}

func (s *Shared) unreached(err error) error {
	if err == nil {
		return nil
	}
	s.Record.Count(catalog.StoreError)
	return fmt.Errorf("the shared store was not reached, so other processes may keep the old results: %w", err)
}

func (s *Shared) forget(key cache.Key) error {
	if !key.Portable() {
		return nil
	}
	return s.invalidate(store.Change{Kind: store.Forget, Space: s.space, ID: key.Bytes(), Origin: s.origin})
}

// Forget is that of the cache, through the store.
func (s *Shared) Forget(key cache.Key) (found bool, err error) {
	holding(s.mu.RLocker(), func() {
		err = s.forget(key)
		found = s.Cache.Forget(key)
	})
	return found, err
}

func holding(lock sync.Locker, work func()) {
	lock.Lock()
	defer lock.Unlock()
	cache.WithoutWaiting(work)
}

// Replace is that of the cache, through the store, for an entry that proved wrong.
func (s *Shared) Replace(wrong, renewed *cache.Entry) {
	_ = s.forget(wrong.ID()) // counted; the call that found it must not fail
	if !s.Cache.Replace(wrong, renewed) {
		s.Cache.Forget(wrong.ID()) // a miss may have fetched it back
	}
}

// Sweep is that of the cache, through the store.
func (s *Shared) Sweep(sweep *catalog.Sweep) (err error) {
	holding(s.mu.RLocker(), func() { err = s.sweep(sweep) })
	return err
}

func (s *Shared) sweep(sweep *catalog.Sweep) error {
	defer s.Cache.Sweep(sweep)
	if sweep.All {
		return s.clear()
	}
	which := access.Box(reflect.ValueOf(s.store))
	if slices.Contains(sweep.Told, which) {
		return nil
	}
	sweep.Told = append(sweep.Told, which)
	return s.invalidate(store.Change{Kind: store.ForgetTag, Tag: sweep.Tag, Origin: s.tagOrigin})
}

func (s *Shared) clear() error {
	return s.invalidate(store.Change{Kind: store.Clear, Space: s.space, Origin: s.origin})
}

// Install is the cache's Add or, with replace, its Swap, through the store.
func (s *Shared) Install(given []*cache.Entry, replace bool) (err error) {
	holding(&s.mu, func() { err = s.install(given, replace) })
	return err
}

func (s *Shared) install(given []*cache.Entry, replace bool) (err error) {
	heard := s.heard.Load()
	if replace {
		err = s.clear()
		s.Cache.Swap(given)
	}
	for i := 0; i < len(given) && err == nil; i++ {
		if err = s.put(given[i]); err != nil && i+1 < len(given) {
			err = errors.Join(err, s.clear()) // rather than wait for the store once for each of the rest
		}
	}
	if !replace {
		s.Cache.Add(given)
	}
	if err == nil && s.heard.Load() != heard {
		// Another process may have had the last word, which the store knows.
		for _, e := range given {
			if e.ID().Portable() && e.Failure() == nil {
				s.Cache.Replace(e, nil)
			}
		}
	}
	return err
}

func (s *Shared) put(e *cache.Entry) error {
	if !e.ID().Portable() {
		return nil
	}
	item, ok := s.encode(e)
	if !ok {
		return s.forget(e.ID())
	}
	return s.unreached(s.store.Put(context.Background(), s.ref(e.ID(), e.Labels()), item, s.origin))
}

func (s *Shared) ref(key cache.Key, labels cache.Labels) store.Ref {
	return store.Ref{Space: s.space, ID: key.Bytes(), Tags: labels.Tags}
}
