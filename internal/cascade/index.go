package cascade

import (
	"slices"

	"github.com/memo/memo/internal/value/keyenc"
)

// An Index finds the nodes of one function that have readers. The others matter only to
// their own entries, which the cache finds. Its zero value is empty.
//
// A cache invalidates here after it has dropped its entries, so that a reader who comes in
// between is still reached.
type Index struct {
	// Owner is for whoever shows the graph. It must keep no cache alive.
	Owner any

	byKey   keyTable
	byTag   tagTable
	summary *Node
}

func (x *Index) add(n *Node) {
	if !n.indexed && n.kind != summary && n.kind != batch {
		n.indexed = true
		x.byKey.add(n)
		for _, tag := range n.tags {
			x.byTag.add(tag, n)
		}
	}
}

func (x *Index) remove(n *Node) {
	if x.summary == n {
		x.summary = nil
	}
	if n.indexed {
		n.indexed = false
		x.byKey.remove(n)
		for _, tag := range n.tags {
			x.byTag.remove(tag, n)
		}
	}
}

// findUncached gives up soon, since a second node for the same call does no harm.
func (x *Index) findUncached(key keyenc.Key, tags []string) *Node {
	tries := 0
	for n := range x.byKey.find(key) {
		if n.kind == uncached && slices.Equal(n.tags, tags) {
			return n
		}
		if tries++; tries == mostFew {
			break
		}
	}
	return nil
}

// Forget invalidates all that was built from the results of key.
func (x *Index) Forget(key keyenc.Key) Dropped {
	mu.Lock()
	defer unlock()
	return invalidate(slices.AppendSeq([]*Node{x.summary}, x.byKey.find(key)))
}

// Refute invalidates all that was built from the results of key that have been in the table.
// Unless it is known that there were some, it passes over the folded ones.
func (x *Index) Refute(key keyenc.Key, known bool) Dropped {
	mu.Lock()
	defer unlock()
	roots := slices.DeleteFunc(slices.Collect(x.byKey.find(key)), func(n *Node) bool { return !n.served })
	if known {
		roots = append(roots, x.summary)
	}
	return invalidate(roots)
}

// ForgetTag invalidates all that was built from the results with a tag.
func (x *Index) ForgetTag(tag string) Dropped {
	mu.Lock()
	defer unlock()
	roots := slices.Collect(x.byTag.sets[tag].all)
	if x.summary != nil && x.summary.tags != nil {
		roots = append(roots, x.summary)
	}
	return invalidate(roots)
}

// Clear invalidates all that was built from the function's results.
func (x *Index) Clear(keepSeeds bool) Dropped {
	mu.Lock()
	defer unlock()
	roots := []*Node{x.summary}
	for n := range x.byKey.all {
		if !keepSeeds || n.kind != seed {
			roots = append(roots, n)
		}
	}
	return invalidate(roots)
}

// Invalidate invalidates the nodes, of which any may be nil, and all that was built from them.
func Invalidate(nodes ...*Node) Dropped {
	mu.Lock()
	defer unlock()
	return invalidate(slices.Clone(nodes))
}

func invalidate(pending []*Node) (dropped Dropped) {
	var reached []*Node
	for len(pending) > 0 {
		n := pending[len(pending)-1]
		if pending = pending[:len(pending)-1]; n == nil || n.invalid.Swap(true) {
			continue
		}
		if reached = append(reached, n); n.state == stored {
			dropped = append(dropped, n)
		}
		pending = slices.AppendSeq(pending, n.readers.all)
	}
	discard(reached...)
	return dropped
}

// Dropped are invalid nodes whose entries may still be in their tables.
type Dropped []*Node

// Remove has their holders take the entries out. The caller holds no cache's lock.
func (d Dropped) Remove() {
	if len(d) == 0 {
		return
	}
	byHolder := map[*Holder][]*Node{}
	for _, n := range d {
		byHolder[n.holder] = append(byHolder[n.holder], n)
	}
	for h, nodes := range byHolder {
		h.remove(nodes)
	}
}
