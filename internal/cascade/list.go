package cascade

import "github.com/memo/memo/internal/value/keyenc"

// A Read is a call that a node has read.
type Read struct {
	Owner any // of its function's index
	Key   keyenc.Key
	Keyed bool // or else the key is not known
}

// Links returns up to some of the calls that n has read, how many there are, and how many nodes have read n.
func (n *Node) Links(most int) (some []Read, reads, readers int) {
	mu.Lock()
	defer unlock()
	return n.appendReads(nil, most), n.countReads(most), n.readers.len()
}

func (n *Node) appendReads(some []Read, most int) []Read {
	for read := range n.reads.all {
		switch {
		case len(some) == most:
			return some
		case read.kind == batch:
			some = read.appendReads(some, most)
		default:
			some = append(some, Read{read.holder.index.Owner, read.key, read.kind != summary && read.key != keyenc.Key{} || read.kind == ordinary})
		}
	}
	return some
}

// countReads looks into a batch only where there are few, as there are for a key of one.
func (n *Node) countReads(few int) int {
	count := n.reads.len()
	if count <= few {
		for read := range n.reads.all {
			if read.kind == batch {
				count += read.reads.len() - 1
			}
		}
	}
	return count
}
