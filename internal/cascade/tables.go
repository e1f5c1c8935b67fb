package cascade

import (
	"iter"
	"maps"
	"math/rand/v2"

	"github.com/memo/memo/internal/value/keyenc"
)

// A keyTable finds nodes by their keys, which several may have. It links them through their own
// fields, since a Go map under constant deletion takes several times the memory. Its zero value
// is empty.
type keyTable struct {
	buckets []*Node // a power of two of them
	len     int
}

const leastBuckets = 8

var keySeed = rand.Uint64()

func (t *keyTable) bucket(key keyenc.Key) **Node {
	return &t.buckets[key.Hash(keySeed)&uint64(len(t.buckets)-1)]
}

func (t *keyTable) add(n *Node) {
	if t.len++; t.len > len(t.buckets) {
		t.resize(max(2*len(t.buckets), leastBuckets))
	}
	t.chain(n)
}

func (t *keyTable) chain(n *Node) {
	first := t.bucket(n.key)
	if n.before, n.after, *first = nil, *first, n; n.after != nil {
		n.after.before = n
	}
}

func (t *keyTable) remove(n *Node) {
	if n.before != nil {
		n.before.after = n.after
	} else {
		*t.bucket(n.key) = n.after
	}
	if n.after != nil {
		n.after.before = n.before
	}
	n.before, n.after = nil, nil
	if t.len--; len(t.buckets) > max(8*t.len, leastBuckets) {
		t.resize(len(t.buckets) / 2)
	}
}

func (t *keyTable) resize(buckets int) {
	old := *t
	t.buckets = make([]*Node, buckets)
	for n := range old.all {
		t.chain(n)
	}
}

// all is an iterator. The node that it has just given may be moved.
func (t *keyTable) all(yield func(*Node) bool) {
	for _, next := range t.buckets {
		for next != nil {
			n := next
			if next = n.after; !yield(n) {
				return
			}
		}
	}
}

func (t *keyTable) find(key keyenc.Key) iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		if t.len == 0 {
			return
		}
		for n := *t.bucket(key); n != nil && (n.key != key || yield(n)); {
			n = n.after
		}
	}
}

// A tagTable has the nodes with each tag. Its zero value is empty.
type tagTable struct {
	sets map[string]set
	most int // tags since the map was made
}

func (t *tagTable) add(tag string, n *Node) {
	if t.sets == nil {
		t.sets = map[string]set{}
	}
	nodes := t.sets[tag]
	nodes.add(n)
	t.sets[tag] = nodes
	t.most = max(t.most, len(t.sets))
}

func (t *tagTable) remove(tag string, n *Node) {
	nodes := t.sets[tag]
	if nodes.remove(n); nodes.len() > 0 {
		t.sets[tag] = nodes
	} else if delete(t.sets, tag); t.most > 4*len(t.sets)+mostFew {
		t.sets, t.most = maps.Collect(maps.All(t.sets)), len(t.sets)
	}
}
