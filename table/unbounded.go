package table

import (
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
	return &unbounded{xsync.NewMap[keys.Key, Entry](xsync.WithPresize(min(sizeHint, maxSizeHint)))}
}

type unbounded struct{ entries *xsync.Map[keys.Key, Entry] }

func (t *unbounded) Get(key keys.Key) Entry {
	e, _ := t.entries.Load(key)
	return e
}

func (t *unbounded) Peek(key keys.Key) Entry { return t.Get(key) }

func (t *unbounded) Put(e Entry) []Entry {
	t.entries.Store(e.Key(), e)
	return nil
}

func (t *unbounded) Delete(key keys.Key) { t.entries.Delete(key) }
func (t *unbounded) Clear()              { t.entries.Clear() }
