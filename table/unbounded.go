package table

import (
	"sync"
	"sync/atomic"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/memo/memo/keys"
)

// maxSizeHint keeps a wild hint from exhausting memory before the first call.
const maxSizeHint = 1 << 24

// Unbounded returns a table that never evicts, with room made beforehand for
// sizeHint entries, which may be 0. Its hits take no lock.
func Unbounded(sizeHint int) Table {
	if sizeHint < 0 {
		return badSize("Unbounded", "0 or more", int64(sizeHint))
	}
	return &unbounded{hasher: newHasher(), entries: xsync.NewMap[uint64, Entry](xsync.WithPresize(min(sizeHint, maxSizeHint)))}
}

type unbounded struct {
	hasher
	entries *xsync.Map[uint64, Entry]
	spilled sync.Map // keys.Key to Entry, for the rare one whose hash was taken

	hasSpilled atomic.Bool
}

func (t *unbounded) Get(key keys.Key) Entry {
	if e, ok := t.entries.Load(t.hash(key)); ok && e.Key() == key {
		return e
	}
	return t.getSpilled(key)
}

// Candidate implements cache.HashTable.
func (t *unbounded) Candidate(key keys.Key) Entry {
	e, _ := t.entries.Load(t.hash(key))
	return e
}

func (t *unbounded) getSpilled(key keys.Key) Entry {
	if !t.hasSpilled.Load() {
		return nil
	}
	found, _ := t.spilled.Load(key)
	e, _ := found.(Entry)
	return e
}

func (t *unbounded) Peek(key keys.Key) Entry { return t.Get(key) }

func (t *unbounded) Put(e Entry) []Entry {
	key := e.Key()
	if other, taken := t.entries.Load(t.hash(key)); taken && other.Key() != key || t.getSpilled(key) != nil {
		t.hasSpilled.Store(true)
		t.spilled.Store(key, e)
	} else {
		t.entries.Store(t.hash(key), e)
	}
	return nil
}

func (t *unbounded) Delete(key keys.Key) {
	if e, ok := t.entries.Load(t.hash(key)); ok && e.Key() == key {
		t.entries.Delete(t.hash(key))
	} else {
		t.spilled.Delete(key)
	}
}

func (t *unbounded) Clear() {
	t.entries.Clear()
	t.spilled.Clear()
}

func (*unbounded) MemoPolicy() string { return "Unbounded" }
