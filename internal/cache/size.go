package cache

import "github.com/memo/memo/internal/value/sizeof"

// The bytes that an entry takes, on average, in each of these.
const (
	inOtter, inOrder, inExpiryQueue = 88, 10, 24
	inTagIndex, inScope             = 64, 28
)

// Size implements table.Entry.
func (e *Entry) Size() int64 {
	return inOtter + inTagIndex*int64(len(e.traits().tags)) + e.weigh(false)
}

// weigh returns the bytes that e keeps alive, but for its places in the table and the tag index.
func (e *Entry) weigh(handles bool) int64 {
	x := e.meta.Load()
	if x == nil {
		return inOrder + e.Value.Size(handles)
	}
	size := x.size
	if size == 0 {
		size = e.Value.Size(handles)
	}
	size += inOrder + sizeof.New[meta]() + sizeof.Slice(x.tags)
	for _, tag := range x.tags {
		size += sizeof.Allocation(int64(len(tag)), false)
	}
	if x.expires != Never && (x.origin != Computed || x.failure != nil || x.ownExpiry) {
		size += inExpiryQueue
	}
	if x.scope != nil {
		size += inScope
	}
	return size + sizeof.Of(x.failure)
}
