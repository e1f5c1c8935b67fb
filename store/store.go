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
