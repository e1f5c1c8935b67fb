package cache

import (
	"sync"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/table"
)

// A smallTable is a part's. It costs little to make, and evicts only where two hashes are equal.
type smallTable struct {
	mu      sync.RWMutex
	entries map[uint64]*Entry
}

func hashOf(key keys.Key) uint64 { return Key(key).Hash(loadSeed) }

func (t *smallTable) Candidate(key keys.Key) table.Entry {
	t.mu.RLock()
	e := t.entries[hashOf(key)]
	t.mu.RUnlock()
	if e == nil {
		return nil
	}
	return e
}

func (t *smallTable) Get(key keys.Key) table.Entry {
	if e := t.Candidate(key); e != nil && e.Key() == key {
		return e
	}
	return nil
}

func (t *smallTable) Peek(key keys.Key) table.Entry { return t.Get(key) }

func (t *smallTable) Put(e table.Entry) (evicted []table.Entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.entries == nil {
		t.entries = map[uint64]*Entry{}
	}
	hash := hashOf(e.Key())
	if other := t.entries[hash]; other != nil && other.Key() != e.Key() {
		evicted = append(evicted, other)
	}
	t.entries[hash] = e.(*Entry)
	return evicted
}

func (t *smallTable) Delete(key keys.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.entries, hashOf(key))
}

func (t *smallTable) Clear() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.entries = nil
}
