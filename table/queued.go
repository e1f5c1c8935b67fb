package table

import (
	"container/list"
	"sync"

	"github.com/memo/memo/keys"
)

// FIFO returns a table of at most the given number of entries, which evicts the
// one that was stored first.
func FIFO(entries int) Table { return newQueued("FIFO", entries, func(*queued, *slot) {}) }

// LRU returns a table of at most the given number of entries, which evicts the
// one that has gone unused the longest.
func LRU(entries int) Table { return newQueued("LRU", entries, (*queued).moveToBack) }

// LU returns a table of at most the given number of entries, which evicts the
// least used. Among equals that is the one which has had its count of uses the
// longest. A new entry is always admitted.
func LU(entries int) Table { return newQueued("LU", entries, (*queued).promote) }

// queued keeps entries in queues of ascending rank, and evicts from the front
// of the lowest. The policies differ only in what a use does to an entry.
type queued struct {
	name  string
	limit int
	use   func(*queued, *slot)

	mu     sync.Mutex
	slots  map[keys.Key]*slot
	queues list.List // of *queue, none of them empty
}

type queue struct {
	rank  uint64
	slots list.List // of *slot
}

type slot struct {
	entry        Entry
	queue, place *list.Element
}

func queueAt(e *list.Element) *queue { return e.Value.(*queue) }

func newQueued(constructor string, limit int, use func(*queued, *slot)) Table {
	if limit <= 0 {
		return badSize(constructor, "positive", int64(limit))
	}
	return &queued{name: constructor, limit: limit, use: use, slots: map[keys.Key]*slot{}}
}

func (t *queued) moveToBack(s *slot) { queueAt(s.queue).slots.MoveToBack(s.place) }

func (t *queued) promote(s *slot) {
	rank, next := queueAt(s.queue).rank+1, s.queue.Next()
	if next == nil || queueAt(next).rank != rank {
		if queueAt(s.queue).slots.Len() == 1 {
			queueAt(s.queue).rank = rank
			return
		}
		next = t.queues.InsertAfter(&queue{rank: rank}, s.queue)
	}
	t.leave(s)
	s.join(next)
}

func (s *slot) join(q *list.Element) { s.queue, s.place = q, queueAt(q).slots.PushBack(s) }

func (t *queued) leave(s *slot) {
	q := queueAt(s.queue)
	if q.slots.Remove(s.place); q.slots.Len() == 0 {
		t.queues.Remove(s.queue)
	}
}

func (t *queued) Get(key keys.Key) Entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	s, ok := t.slots[key]
	if !ok {
		return nil
	}
	t.use(t, s)
	return s.entry
}

func (t *queued) Peek(key keys.Key) Entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s, ok := t.slots[key]; ok {
		return s.entry
	}
	return nil
}

func (t *queued) Put(e Entry) (evicted []Entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s, ok := t.slots[e.Key()]; ok {
		s.entry = e
		t.use(t, s)
		return nil
	}
	if len(t.slots) == t.limit {
		victim := queueAt(t.queues.Front()).slots.Front().Value.(*slot)
		t.remove(victim)
		evicted = []Entry{victim.entry}
	}
	lowest := t.queues.Front()
	if lowest == nil || queueAt(lowest).rank != 0 {
		lowest = t.queues.PushFront(&queue{})
	}
	s := &slot{entry: e}
	s.join(lowest)
	t.slots[e.Key()] = s
	return evicted
}

func (t *queued) remove(s *slot) {
	t.leave(s)
	delete(t.slots, s.entry.Key())
}

func (t *queued) Delete(key keys.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s, ok := t.slots[key]; ok {
		t.remove(s)
	}
}

func (t *queued) Clear() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.slots = map[keys.Key]*slot{}
	t.queues.Init()
}

func (t *queued) Limit() int         { return t.limit }
func (t *queued) MemoPolicy() string { return t.name }
