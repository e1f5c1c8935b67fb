// Package cascade knows which results were built from which, so that an invalidation can follow
// the calls. It holds no result, and keeps no cache alive.
//
// Each computation is a node, which lasts while it runs, while its result is stored, or while
// another node has read it. In that last case alone it is a ghost; see ghosts.go.
//
// # Locking
//
// The graph has one lock, which comes after a cache's. It is held for the whole of an
// invalidation, so that a second one cannot return while the first is halfway.
package cascade

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/value/keyenc"
)

var mu sync.Mutex

// unlock lets go of mu, once the ghosts are within their allowances.
func unlock() {
	foldExcess()
	mu.Unlock()
}

// A Node is one computation, or one result that was given.
type Node struct {
	// Seq is the holder's number for the entry. The graph does not look at it.
	Seq uint64

	holder *Holder
	key    keyenc.Key
	tags   []string

	invalid atomic.Bool
	state   state
	kind    kind
	hasRead bool
	indexed bool
	// served means that its result, which is no failure, has been in the table.
	served bool
	inner  bool
	// root is the same for an outermost computation and all those that it has begun.
	root uint64

	expires        time.Time // zero if it never does
	reads, readers set
	account
	before, after *Node // in its bucket of the index
}

type state uint8

const (
	running state = iota
	stored
	ghost
	gone
)

type kind uint8

const (
	ordinary kind = iota
	seed
	uncached // it stands for calls that ran with no load
	batch    // it stands for the one run that several computations share
	summary  // it stands for ghosts that were folded
)

// Readers are the computations that a call is part of. Either may be nil.
type Readers [2]*Node

// Any reports whether there is one.
func (r Readers) Any() bool { return r != Readers{} }

// NewNode returns a running node, which must be released in the end.
func (h *Holder) NewNode(key keyenc.Key, tags []string, isSeed bool) *Node {
	n := &Node{holder: h, key: key, tags: tags}
	if isSeed {
		n.kind = seed
	}
	return n
}

var lastRoot atomic.Uint64

// BegunBy is given the readers of a new node, before anyone else has that.
func (n *Node) BegunBy(r Readers) {
	if by := cmp.Or(r[0], r[1]); by != nil {
		n.root, n.inner = by.root, true
	} else {
		n.root = lastRoot.Add(1)
	}
}

// Key returns the one that NewNode was given.
func (n *Node) Key() keyenc.Key { return n.key }

// IsInner reports whether n was begun by another computation.
func (n *Node) IsInner() bool { return n.inner }

// ShareRootWith reports whether one of the readers is part of the same outermost computation as n.
func (r Readers) ShareRootWith(n *Node) bool {
	return r[0] != nil && r[0].root == n.root || r[1] != nil && r[1].root == n.root
}

// Invalid reports whether an invalidation has reached n, which may be nil. It takes no lock.
func (n *Node) Invalid() bool { return n != nil && n.invalid.Load() }

// Read makes the readers depend on n. It reports false if n has been invalidated or let go.
func (r Readers) Read(n *Node) bool {
	mu.Lock()
	defer unlock()
	if n.state == gone {
		return false
	}
	r.read(n)
	return true
}

func (r Readers) read(n *Node) {
	for _, reader := range r {
		if reader != nil && reader != n && reader.state == running {
			reader.hasRead, reader.expires = true, earlier(reader.expires, n.expires)
			link(reader, n)
		}
	}
}

// ReadUncached makes the readers depend on a call that has no node.
func (r Readers) ReadUncached(h *Holder, key keyenc.Key, tags []string) {
	mu.Lock()
	defer unlock()
	n := h.index.findUncached(key, tags)
	if n == nil {
		n = &Node{holder: h, key: key, tags: tags, kind: uncached, state: ghost}
	}
	r.read(n)
}

// ExpireBy has the results of the readers expire no later than a time, unless that is zero.
func (r Readers) ExpireBy(expires time.Time) {
	mu.Lock()
	defer unlock()
	for _, reader := range r {
		if reader != nil && reader.state == running {
			reader.expires = earlier(reader.expires, expires)
		}
	}
}

// link is for a reader that is not stored.
func link(reader, n *Node) {
	if reader.reads.add(n) {
		n.readers.add(reader)
		n.holder.index.add(n)
		n.recharge()
	}
}

// Limit returns how long a result of n may last for the sake of what it has read, unless that
// is for good, and whether it has read anything.
func (n *Node) Limit() (left time.Duration, expires, hasRead bool) {
	mu.Lock()
	defer unlock()
	if n.expires.IsZero() {
		return 0, false, n.hasRead
	}
	return timeLeft(n.expires, time.Now()), true, n.hasRead
}

// ExpireBy gives a running node the expiry of its result, which those who are reading it inherit.
func (n *Node) ExpireBy(expires time.Time) {
	mu.Lock()
	defer unlock()
	if n.expires = earlier(n.expires, expires); n.expires.IsZero() {
		return
	}
	for reader := range n.readers.all {
		if reader.state == running {
			reader.expires = earlier(reader.expires, n.expires)
		}
	}
}

// timeLeft goes by the wall clock too, since the monotonic one stops while a machine sleeps.
func timeLeft(t, now time.Time) time.Duration { return min(t.Sub(now), t.Round(0).Sub(now.Round(0))) }

func earlier(a, b time.Time) time.Time {
	if a.IsZero() {
		return b
	}
	if !b.IsZero() {
		if now := time.Now(); timeLeft(b, now) < timeLeft(a, now) {
			return b
		}
	}
	return a
}

// Store says that the result of a running node is entering the table, and returns the bytes
// of its links. It reports false if the node is invalid.
func (n *Node) Store(isFailure bool) (bytes int64, ok bool) {
	mu.Lock()
	defer unlock()
	if n.state != running {
		return 0, false
	}
	n.state, n.served = stored, !isFailure
	n.recharge()
	for read := range n.reads.all {
		read.storedReaders++
		read.recharge()
	}
	return n.size(), true
}

// Release says that the result of n has left the table.
func (n *Node) Release() { n.releaseIf(stored) }

// End says that n has stopped running. It does nothing if its result was stored.
func (n *Node) End() { n.releaseIf(running) }

func (n *Node) releaseIf(s state) {
	mu.Lock()
	defer unlock()
	if n.state == s {
		n.release()
	}
}

func (n *Node) release() {
	if n.readers.len() == 0 {
		discard(n)
		return
	}
	wasStored := n.state == stored
	n.state = ghost
	n.recharge()
	if wasStored {
		for read := range n.reads.all {
			read.storedReaders--
			read.recharge()
		}
	}
}

// discard takes nodes out of the graph, and the ghosts that only they had read.
func discard(nodes ...*Node) {
	for len(nodes) > 0 {
		n := nodes[len(nodes)-1]
		if nodes = nodes[:len(nodes)-1]; n.state == gone {
			continue
		}
		wasStored, payer := n.state == stored, cmp.Or(n.payer, n.holder)
		n.state = gone
		n.holder.index.remove(n)
		n.recharge()
		for read := range n.reads.all {
			if read.readers.remove(n); wasStored {
				read.storedReaders--
			}
			switch {
			case read.readers.len() > 0:
				read.charge(read.payer == payer)
			case read.state == ghost:
				nodes = append(nodes, read)
			default:
				read.holder.index.remove(read)
				read.recharge()
			}
		}
		n.reads = set{}
	}
}
