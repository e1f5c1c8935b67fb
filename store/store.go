// Package store is the interface between a memoized function and a place where
// several processes share its results. Package redisstore implements it.
//
// A store sees only opaque bytes. It has three duties: to hand out a result, or
// else the right to compute it; to apply invalidations; and to tell every process
// about them.
//
// Calls wait for a store, so it must answer promptly or fail. They survive its
// errors by computing for themselves. Later releases may add fields to the
// structs here, but no methods to the interfaces.
package store

import (
	"context"
	"time"
)

// A Store shares results between processes. It must be safe for concurrent use.
type Store interface {
	// Fetch looks for the item of ref. If there is one it calls accept, on the
	// calling goroutine, and if that reports true it returns a nil Lease.
	// Otherwise it returns the lease to compute the item. While another process
	// has that lease, Fetch waits for its item, or until ctx ends.
	Fetch(ctx context.Context, ref Ref, accept func(Item) bool) (Lease, error)

	// Put stores an item, voids any lease on it, and announces a Forget change.
	Put(ctx context.Context, ref Ref, item Item, origin string) error

	// Invalidate drops what c describes, voids the leases on it, and announces c.
	Invalidate(ctx context.Context, c Change) error

	// Watch calls notify with each change that concerns the space, from whichever
	// process, until stop is called. notify does not block.
	Watch(space string, notify func(Change)) (stop func())
}

// A Lease is the right to compute one item. It lapses soon after its process
// dies, and when the context given to Fetch ends. Exactly one of its methods must be
// called.
type Lease interface {
	// Commit stores the item, unless the lease has been voided.
	Commit(ctx context.Context, item Item) error
	// Release lets another process compute.
	Release(ctx context.Context)
}

// A BatchStore is a Store that can look for many items at once. Functions from
// reflectmemo.Batch use it, and ask any other Store for one item after another.
type BatchStore interface {
	Store
	// FetchMany is Fetch for distinct refs, whose indexes it gives to accept. It takes the lease
	// on each item that is not accepted, unless another process has that. It waits only while
	// that is so of all of them, and so never with a lease in hand.
	FetchMany(ctx context.Context, refs []Ref, accept func(i int, item Item) bool) (Leases, error)
}

// Leases are the right to compute some of the items that FetchMany was asked for. They lapse as
// a [Lease] does. Commit must be called, once.
type Leases interface {
	// Has reports whether the item with an index is among them.
	Has(i int) bool
	// Commit is given one item for each ref. It stores those whose leases have not been
	// voided, and releases those with a nil Value.
	Commit(ctx context.Context, items []Item) error
}

// A Ref names the result of one call.
type Ref struct {
	// Space stands for the function: its name, signature and version.
	Space string
	// ID is a SHA-256 of the arguments.
	ID [32]byte
	// Tags are the call's tags, sorted.
	Tags []string
}

// An Item is a stored result.
type Item struct {
	Value []byte
	// TTL is the time that the item has left. When storing, 0 leaves it to the
	// store.
	TTL time.Duration
}

// A Change is an invalidation.
type Change struct {
	Kind  Kind
	Space string   // for Forget and Clear
	ID    [32]byte // for Forget
	Tag   string   // for ForgetTag
	// Origin lets the one who made a change recognize its announcement.
	Origin string
	// Ongoing, for a Gap, is why announcements are still being lost. No copy of
	// an item may be kept until a Gap without it follows.
	Ongoing error
}

// A Kind is what a Change drops.
type Kind uint8

const (
	// Forget drops one item.
	Forget Kind = iota + 1
	// Clear drops the items of one space.
	Clear
	// ForgetTag drops the items with a tag, in every space.
	ForgetTag
	// Gap is only ever announced. It says that announcements may have been lost,
	// so that no local copy can be trusted.
	Gap
)
