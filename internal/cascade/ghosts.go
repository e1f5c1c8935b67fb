package cascade

import (
	"slices"
	"sync/atomic"

	"github.com/memo/memo/internal/value/sizeof"
)

// This file keeps the memory of ghosts in bounds, and says who pays for it.
//
// The ghosts that stored results have read are as many as those results' links. But a ghost
// keeps those that it read too, and such a chain could grow for good. So each holder has an
// allowance for these remote ghosts. Past it the oldest are folded into one node for their
// function, which any invalidation of that function reaches. That costs misses, and nothing worse.

// The allowance of a holder that is given none.
const (
	baseAllowance     = 4 << 20
	allowanceForEntry = 2 << 10
)

// A Holder is the graph's side of one cache.
type Holder struct {
	index  *Index
	remove func([]*Node)

	// Allowance, unless it is 0, is the bytes that remote ghosts may take.
	Allowance atomic.Int64
	bytes     atomic.Int64

	stored, remote list
}

// NewHolder returns a holder of nodes of x's function. remove is called with no lock held, and
// must not keep the cache alive.
func NewHolder(x *Index, remove func([]*Node)) *Holder { return &Holder{index: x, remove: remove} }

// Index returns that of its function.
func (h *Holder) Index() *Index { return h.index }

// Bytes returns what its entries keep in the graph, beyond what Store gave for each.
func (h *Holder) Bytes() int64 { return h.bytes.Load() }

// Abandon releases every stored node, for a cache that has been collected.
func (h *Holder) Abandon() {
	mu.Lock()
	defer unlock()
	for h.stored.first != nil {
		h.stored.first.release()
	}
}

// An account is what a node is being charged as.
type account struct {
	payer         *Holder
	charged       int64
	storedReaders int
	on            *list
	prev, next    *Node
}

// The bytes of a link at both its ends, and of a place in an index, on average.
const linkSize, keyIndexSize, tagIndexSize = 32, 16, 90

// NodeSize is the bytes of one, less its links.
var NodeSize = sizeof.New[Node]()

func (n *Node) size() int64 { return NodeSize + linkSize*int64(n.reads.len()) }

// overdrawn are the holders whose remote ghosts may be past their allowance.
var overdrawn []*Holder

// recharge brings the account of n up to date, after any change to it.
func (n *Node) recharge() { n.charge(false) }

// charge is recharge that may find a ghost a new payer.
func (n *Node) charge(anew bool) {
	if n.kind == summary {
		return
	}
	payer, bytes, on := n.dues(anew)
	if n.on != nil {
		n.on.bytes -= n.charged
	}
	if n.payer != nil {
		n.payer.bytes.Add(-n.charged)
	}
	if on != n.on {
		n.on.remove(n)
		on.push(n)
	}
	if n.payer, n.charged, n.on = payer, bytes, on; payer != nil {
		payer.bytes.Add(bytes)
	}
	if on != nil {
		if on.bytes += bytes; payer.isOverdrawn() && !slices.Contains(overdrawn, payer) {
			overdrawn = append(overdrawn, payer)
		}
	}
}

// dues are nothing for a running node. A ghost is paid for by whoever pays for one of its readers.
func (n *Node) dues(anew bool) (payer *Holder, bytes int64, on *list) {
	if n.indexed {
		bytes = keyIndexSize + tagIndexSize*int64(len(n.tags))
	}
	switch n.state {
	case running, gone:
		return nil, 0, nil
	case stored:
		return n.holder, bytes, &n.holder.stored
	case ghost:
	}
	if payer = n.payer; anew || payer == nil || n.on == &n.holder.stored {
		reader := n.readers.some()
		if payer = reader.payer; payer == nil {
			payer = reader.holder
		}
	}
	bytes += n.size() + sizeof.Slice(n.tags)
	for _, tag := range n.tags {
		bytes += sizeof.Allocation(int64(len(tag)), false)
	}
	if n.storedReaders == 0 {
		on = &payer.remote
	}
	return payer, bytes, on
}

func (h *Holder) isOverdrawn() bool {
	allowance := h.Allowance.Load()
	if allowance == 0 {
		allowance = baseAllowance + allowanceForEntry*int64(h.stored.len)
	}
	return h.remote.bytes > allowance
}

func foldExcess() {
	for len(overdrawn) > 0 {
		h := overdrawn[0]
		for h.isOverdrawn() {
			fold(h.remote.first)
		}
		overdrawn = slices.Delete(overdrawn, 0, 1)
	}
}

// fold gives the links of a remote ghost to its function's summary.
func fold(n *Node) {
	x := n.holder.index
	if x.summary == nil {
		x.summary = &Node{holder: n.holder, kind: summary, state: ghost}
	}
	all := x.summary
	if len(n.tags) > 0 {
		all.tags = []string{} // not nil: it stands for some
	}
	for read := range n.reads.all {
		if read != all {
			link(all, read)
		}
	}
	for reader := range n.readers.all {
		if reader.reads.remove(n); reader != all {
			link(reader, all)
		}
	}
	n.readers = set{}
	if discard(n); all.readers.len() == 0 {
		discard(all)
	}
}

// A list is nodes in the order of their coming. Its methods do nothing to a nil one.
type list struct {
	first, last *Node
	len         int
	bytes       int64
}

func (l *list) push(n *Node) {
	if l == nil {
		return
	}
	if n.prev = l.last; l.last != nil {
		l.last.next = n
	} else {
		l.first = n
	}
	l.last, l.len = n, l.len+1
}

func (l *list) remove(n *Node) {
	if l == nil {
		return
	}
	if n.prev != nil {
		n.prev.next = n.next
	} else {
		l.first = n.next
	}
	if n.next != nil {
		n.next.prev = n.prev
	} else {
		l.last = n.prev
	}
	n.prev, n.next, l.len = nil, nil, l.len-1
}
