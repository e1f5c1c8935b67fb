package table

import (
	"math"
	"sync"

	"github.com/maypok86/otter/v2"

	"github.com/memo/memo/keys"
)

// Bounded returns a table of at most the given number of entries. It evicts by
// W-TinyLFU, which weighs how often a key is asked for against how lately, so a
// scan of one-off keys does not flush out the popular ones.
func Bounded(entries int) Table {
	if entries <= 0 {
		return badSize("Bounded", "positive", int64(entries))
	}
	t := &bounded{entries: entries}
	return t.build(&otter.Options[uint64, Entry]{MaximumSize: entries})
}

// BoundedBytes is like [Bounded], but limits the estimated memory of the
// entries: their arguments and results, all that those refer to short of
// funcs and structs with locks, and the bookkeeping. An entry larger than the limit is not kept.
func BoundedBytes(bytes int64) Table {
	if bytes <= 0 {
		return badSize("BoundedBytes", "positive", bytes)
	}
	// A weight has 32 bits, so its unit is one in which the limit leaves room above it.
	t, unit := &bounded{bytes: bytes}, bytes/math.MaxUint32+1
	return t.build(&otter.Options[uint64, Entry]{
		MaximumWeight: uint64(bytes / unit),
		Weigher:       func(_ uint64, e Entry) uint32 { return uint32(min((max(e.Size(), 1)-1)/unit+1, math.MaxUint32)) },
	})
}

type bounded struct {
	hasher
	cache   *otter.Cache[uint64, Entry]
	entries int
	bytes   int64

	mu      sync.Mutex // guards evicted, since otter may also evict during a Get
	evicted []Entry
}

func (t *bounded) build(opts *otter.Options[uint64, Entry]) Table {
	opts.Executor = func(upkeep func()) { upkeep() } // no goroutines, so nothing to stop
	opts.OnAtomicDeletion = func(event otter.DeletionEvent[uint64, Entry]) {
		if event.WasEvicted() {
			t.noteEvicted(event.Value)
		}
	}
	t.hasher, t.cache = newHasher(), otter.Must(opts)
	return t
}

func (t *bounded) noteEvicted(e Entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.evicted = append(t.evicted, e)
}

func (t *bounded) Get(key keys.Key) Entry {
	if e := t.Candidate(key); e != nil && e.Key() == key {
		return e
	}
	return nil
}

// Candidate implements cache.HashTable.
func (t *bounded) Candidate(key keys.Key) Entry {
	e, _ := t.cache.GetIfPresent(t.hash(key))
	return e
}

func (t *bounded) Peek(key keys.Key) Entry {
	if e, ok := t.cache.GetEntryQuietly(t.hash(key)); ok && e.Value.Key() == key {
		return e.Value
	}
	return nil
}

func (t *bounded) Put(e Entry) []Entry {
	if old, fresh := t.cache.Set(t.hash(e.Key()), e); !fresh && old.Key() != e.Key() {
		t.noteEvicted(old) // it had the same hash
	}
	// Set leaves its upkeep undone if a Get is busy with some.
	if t.bytes > 0 || t.cache.EstimatedSize() > t.entries {
		t.cache.CleanUp()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	evicted := t.evicted
	t.evicted = nil
	return evicted
}

func (t *bounded) Delete(key keys.Key) {
	if t.Peek(key) != nil {
		t.cache.Invalidate(t.hash(key))
	}
}

func (t *bounded) Clear()            { t.cache.InvalidateAll() }
func (t *bounded) Limit() int        { return t.entries }
func (t *bounded) LimitBytes() int64 { return t.bytes }

func (t *bounded) MemoPolicy() string {
	if t.bytes > 0 {
		return "BoundedBytes"
	}
	return "Bounded"
}
